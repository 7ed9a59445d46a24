"""What a channel's name says: its type, its electrode and its place on the head."""

from unblink.channels.names import guess_type, guess_types, match_picks, standard_name, standard_names
from unblink.channels.places import positions

__all__ = ["guess_type", "guess_types", "match_picks", "positions", "standard_name", "standard_names"]
