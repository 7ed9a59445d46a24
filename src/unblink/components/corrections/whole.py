"""``ica``: remove each artifact component whole (Zakeri 2016, chapter 4)."""

from unblink.components.cap import Cap
from unblink.components.corrections.removal import correct_each
from unblink.components.state import Components
from unblink.maths.parts import Part


def remove_whole(cap: Cap, components: Components) -> list[Part]:
    return correct_each(cap, components, lambda course, _: course)
