"""Files that an operating system, an editor or a storage console leaves beside a user's own."""

_NAMES = ("", "thumbs.db", "ehthumbs.db", "desktop.ini", "icon\r", "@eadir", "__macosx")


def is_ignored(name: str) -> bool:
    """A blank name is that of the object with which a console marks a folder."""
    return name.lower() in _NAMES or name.startswith((".", "~$")) or name.endswith(("_$folder$", ":Zone.Identifier"))
