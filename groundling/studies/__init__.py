"""Starting a study, running one, and screening many airports."""
