"""What a study reads: the site, the traffic, IMPACT's files, the population and the release's models."""
