"""``ica``: remove each artifact component whole (Zakeri 2016, chapter 4)."""

from unblink.components.cap import Cap
from unblink.components.corrections.removal import Removal, correct_each
from unblink.components.state import Components


def remove_whole(cap: Cap, components: Components) -> Removal:
    return correct_each(cap, components, lambda course, _: course)
