import json
from dataclasses import replace

import numpy as np
import pytest
from scenes import remove_wiener, summed

from unblink.errors import UnblinkError
from unblink.ica.components import Components
from unblink.ica.corrections import remove_segments, remove_whole
from unblink.ica.labellers import find_components


def test_the_same_input_gives_the_same_components_and_stays_as_it_was(mixed):
    before = mixed.cap.eeg.copy()
    assert find_components(mixed.cap)[0].to_json() == mixed.components.to_json()
    np.testing.assert_array_equal(mixed.cap.eeg, before)


@pytest.mark.parametrize("correct", [remove_segments, remove_wiener])
def test_a_stored_state_repeats_the_cleaning_bit_for_bit(mixed, correct):
    restored = Components.from_json(json.loads(json.dumps(mixed.components.to_json(), allow_nan=False)))
    np.testing.assert_array_equal(summed(correct(mixed.cap, restored)), summed(correct(mixed.cap, mixed.components)))


def test_only_limits_the_kinds(mixed):
    removal = remove_wiener(mixed.cap, mixed.components.decided(only={"muscle", "heart"}))
    assert {part.kind for part in removal} == {"muscle", "heart"}
    assert abs(mixed.share_removed("blinks", removal)) < 0.05


def test_a_kept_component_stays(mixed):
    removal = remove_wiener(mixed.cap, mixed.components.decided(keep=[mixed.component_of("pops")]))
    assert abs(mixed.share_removed("pops", removal)) < 0.05
    assert mixed.share_removed("blinks", removal) > 0.8


def test_a_dropped_component_goes_whole_whatever_its_kind(mixed):
    index = [one.kind for one in mixed.components.each].index("brain")
    cleaned = mixed.cap.eeg - summed(remove_wiener(mixed.cap, mixed.components.decided(only=(), drop=[index])))
    left = (mixed.components.unmixing @ cleaned).std(axis=1) / (mixed.components.unmixing @ mixed.cap.eeg).std(axis=1)
    np.testing.assert_allclose(left, np.arange(19) != index, atol=1e-5)


@pytest.mark.parametrize(
    ("choice", "cause"),
    [({"keep": [19]}, "no component 19"), ({"drop": [-1]}, "no component -1"), ({"keep": [2], "drop": [2]}, "both")],
)
def test_an_impossible_choice_is_refused(mixed, choice, cause):
    with pytest.raises(UnblinkError, match=cause):
        mixed.components.decided(**choice)


@pytest.mark.parametrize(
    "damage",
    [{"mixing": [[1.0]]}, {"each": None}, {"each": [{"kind": "blink"}]}, {"unmixing": [[None] * 19] * 19}],
)
def test_a_damaged_state_is_refused(mixed, damage):
    with pytest.raises(UnblinkError, match="damaged"):
        Components.from_json(mixed.components.to_json() | damage)


def test_components_of_other_channels_are_refused(mixed):
    with pytest.raises(UnblinkError, match="other channels"):
        remove_whole(replace(mixed.cap, ch_names=mixed.cap.ch_names[::-1]), mixed.components)
