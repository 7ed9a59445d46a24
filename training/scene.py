"""The sources of a lesson: a scene of ``unblink.evaluation.field``, with the corpus and what that simulator lacks."""

from dataclasses import dataclass, field
from functools import cache, partial

import numpy as np
from scipy import fft, ndimage, signal, special

from training import waves
from training.corpus import Corpus, Recorded
from training.montages import CAP
from unblink.artifacts.bands import SFREQ
from unblink.evaluation.field import (
    LEAD_IN,
    SITES,
    TEN_TWENTY,
    Scene,
    interpolation,
    mirrored_site,
    pick,
    standard_head,
)

BACKGROUNDS = {
    "rest": 0.26,
    "arithmetic": 0.07,
    "adolescents": 0.12,
    "motor": 0.06,
    "children": 0.07,
    "stress": 0.03,
    "own": 0.5,
    "emotiv-village": 0.08,
    "emotiv-task": 0.04,
    "flicker": 0.04,
    "ganglion": 0.04,
    "school": 0.04,
    "muse": 0.15,
}


@cache
def _to_all_sites(names: tuple[str, ...]) -> np.ndarray:
    """Return the matrix that carries EEG from these electrodes to all sites."""
    electrodes = standard_head().electrodes
    rows = [SITES.index(name) for name in names]
    kernel = np.exp(3 * (electrodes @ electrodes[rows].T - 1))
    matrix = kernel @ np.linalg.inv(kernel[rows] + 1e-2 * np.eye(len(rows)))
    matrix += (1 - matrix.sum(1, keepdims=True)) / len(rows)
    matrix[rows] = np.eye(len(rows))
    return matrix


@dataclass
class Lesson(Scene):
    corpus: Corpus = field(default_factory=Corpus)
    rows: list[int] = field(default_factory=list)  # the sites that are recorded
    has_real_background: bool = False

    def add_person(self, state: str) -> None:
        draw = self.brain
        is_headset = len(self.rows) <= 4
        if state == "asleep" and self.corpus.sleep and draw.chance(0.25 if is_headset else 0.08):
            self._add_recorded(
                self._any(self.corpus.sleep if is_headset else self.corpus.sleep[:1]), draw.between(1.2, 4)
            )
        elif state == "ill" and self.corpus.seizures and is_headset and draw.chance(0.04):
            self._add_recorded(self._any(self.corpus.seizures), draw.between(1.5, 5))
        elif state == "ill" and self.corpus.patients and draw.chance(0.27):
            self._add_patient()
        elif state == "asleep" and draw.chance(0.25):
            self._add_light_sleep()
        elif state == "awake" and draw.chance(0.02):
            self._add_alpha_in_noise()
        else:
            self.add_brain("awake" if state == "dozing" else state)
        if state == "ill" and draw.chance(0.3):
            self._add_diffuse_slowing()
        if draw.chance(0.015):  # a steady-state response, or an oscillation as steady as a test signal
            steady = np.sin(2 * np.pi * draw.between(0.5, 42) * draw.times)
            self._add_pattern(steady, draw.between(1, 18), self._under_an_electrode(), 0.7)
        self.add_local_patterns(state, self.rows)

        if state in ("awake", "child") and draw.chance(0.25):
            self._add_sources(
                waves.evoked_responses(draw, 3), draw.between(0.8, 7), self._under_an_electrode(), (0.1, 0.5)
            )
        if draw.chance(0.13):
            self._add_pattern(
                waves.spikes(draw), draw.between(7, 55), self._under_an_electrode(), draw.rng.uniform(0.3, 0.9)
            )
        if state == "asleep" and draw.chance(0.3):
            self._add_pattern(waves.single_slow_waves(draw), draw.between(6, 28), self._frontal(), 0.8)
        if len(self.rows) >= CAP and state != "ill" and draw.chance(0.05):  # focal slowing, over a normal background
            self._add_sources(
                waves.delta_activity(draw, 2), draw.between(4, 20), self._under_an_electrode(), (0.12, 0.5)
            )
        if len(self.rows) > 1 and draw.chance(0.4):
            self._add_local_eeg()

    def fall_asleep(self) -> None:
        """End the blinks at some moment, and begin slow waves soon after it. At times the sleeper wakes instead."""
        draw = self.brain
        moment = draw.rng.uniform(0.2, 0.8) * draw.seconds
        direction = 1 if draw.chance(0.7) else -1
        since = direction * (draw.times - moment)
        eyes_open = special.expit(-10 * since)
        self.sources = [
            each._replace(time_course=each.time_course * eyes_open) if each.kind in ("blink", "saccade") else each
            for each in self.sources
        ]
        self.closures = self.closures[direction * (self.closures[:, 0] - moment) < 0]
        slow_waves = draw.k_complexes() if draw.chance(0.55) else waves.single_slow_waves(draw)
        asleep = special.expit(5 * (since - draw.rng.uniform(-2, 3)))
        self._add_pattern(slow_waves * asleep, draw.between(7, 32), self._frontal(), draw.rng.uniform(0.4, 1))

    def stare(self) -> None:
        """Put one or two forceful blinks in the place of all others."""
        draw = self.artifact
        self.sources = [each for each in self.sources if each.kind != "blink"]
        centres = draw.rng.uniform(LEAD_IN, draw.seconds - LEAD_IN, draw.rng.integers(1, 3))
        width, skew, pointedness = draw.between(0.13, 0.35), draw.rng.uniform(1, 1.8), draw.rng.uniform(1.1, 2.4)
        lags = draw.times - centres[:, None]
        half_widths = width / (1 + skew) * np.where(lags > 0, skew, 1)
        lids = np.sum(0.5 ** (np.abs(lags / half_widths) ** pointedness), axis=0)
        topography, size = self._ocular(np.array([0, 0.45, 1])), draw.between(18, 70)
        self._add("blink", topography, lids, size)
        self.lid_topography = topography * size * self.level
        self.closures = np.array([[centre, width, 1] for centre in centres])

    def add_faults(self, kinds: list[str], state: str) -> None:
        """Add recorded eye movements, and the faults of a cap that fits badly."""
        draw, rng, corpus = self.artifact, self.artifact.rng, self.corpus
        is_cap = len(self.rows) >= CAP
        is_awake = state in ("awake", "child")
        if "saccade" in kinds and corpus.gaze and draw.chance(0.25):
            self.sources = [each for each in self.sources if each.kind != "saccade"]
            time_course, _ = self._excerpt(self._any(corpus.gaze))
            self._add("saccade", self._ocular(rng.normal([1, 0, 0], [0.1, 0.1, 0.4])), time_course, draw.between(4, 25))
        if "blink" in kinds and is_awake and draw.chance(0.1):
            self._add("saccade", self._ocular(np.array([0, 0.3, 1])), waves.following_gaze(draw), draw.between(5, 16))
        if not corpus.electrode_faults:
            return

        fits_badly = is_cap and draw.chance(0.35 if is_awake else 0.04)
        faulty_share = rng.uniform(0.15, 0.7) if fits_badly else ("focal" in kinds) * (0.07 if is_cap else 0.12)
        for row in self.rows:
            if draw.chance(faulty_share):
                form = rng.choice(3, p=[0.55, 0.3, 0.15] if is_cap else [0.8, 0, 0.2])
                recorded = waves.scattered(draw, corpus.electrode_faults, draw.between(0.5, 12))
                time_course = (recorded, waves.wandering(draw), draw.pops())[form]
                self._add("focal", np.eye(len(SITES))[row], time_course, draw.between(7 if is_cap else 12, 60))
        if len(self.rows) > 12 and "focal" in kinds and draw.chance(0.3):
            self._add_shared_fault()
        if is_cap and draw.chance(0.6 if fits_badly else 0.08):
            self._add_reference_noise(np.ones(len(SITES)))
        if fits_badly and draw.chance(0.3):  # some headsets have a reference for each side
            self._add_reference_noise(1.0 * (standard_head().electrodes[:, 0] * rng.choice([-1, 1]) > 0))

    def _add_shared_fault(self) -> None:
        """Two loose electrodes far apart may pick up the same, of any waveform. No brain source has that field."""
        draw, electrodes = self.artifact, standard_head().electrodes[self.rows]
        first = draw.rng.integers(len(self.rows))
        second = self._any(np.flatnonzero(electrodes @ electrodes[first] < 0.5).tolist() or [first])
        form = draw.rng.integers(3)
        if form == 0 and self.corpus.blinks:
            time_course, _ = self._real(self.corpus.blinks)
        else:
            time_course = draw.loose_contact() if form == 1 else waves.scattered(draw, self.corpus.electrode_faults, 15)
        size = draw.between(10, 80)
        for row, envelope in ((first, 1), (second, draw.spells(5, 3, 30))):
            self._add(
                "focal", np.eye(len(SITES))[self.rows[row]], time_course * envelope, size * draw.between(0.5, 1.2)
            )

    def _add_reference_noise(self, reached: np.ndarray) -> None:
        """Add what the reference electrode gives to all that it reaches."""
        draw = self.artifact
        form = draw.rng.choice(3, p=[0.6, 0.25, 0.15])
        pieces = self.corpus.reference_faults or self.corpus.electrode_faults
        recorded = waves.scattered(draw, pieces, draw.between(1, 15))
        time_course = (recorded, waves.wandering(draw), draw.pops())[form]
        topography = np.zeros(len(SITES))
        topography[self.rows] = reached[self.rows] * draw.rng.lognormal(0, draw.between(0.01, 0.12), len(self.rows))
        self._add("movement", topography, time_course, draw.between(6, 70))

    def add_tonic_muscle(self) -> None:
        """Add the forehead's or the temples' steady tension, which says nothing of the waves under it."""
        draw, electrodes = self.artifact, standard_head().electrodes
        for _ in range(draw.rng.integers(1, 4)):
            centre = electrodes[SITES.index(self._any(["Fp1", "Fp2", "F7", "F8", "T7", "T8"]))]
            near = np.exp((electrodes @ centre - 1) / draw.between(0.08, 0.6))
            noise = draw.noise(draw.band(draw.between(12, 35), 200)) * draw.waxing(draw.rng.uniform(0, 0.6), 1)
            self._add("muscle", near, noise, draw.between(0.4, 5))

    def _add_patient(self) -> None:
        """Add a patient's EEG, made another's: quicker or slower, turned, with its slow waves or its peaks enlarged."""
        draw, rng = self.brain, self.brain.rng
        clip = self._any(self.corpus.patients).rows(*TEN_TWENTY)
        eeg, _ = self._excerpt(
            signal.resample(clip, fft.next_fast_len(round(clip.shape[1] * draw.between(0.65, 1.8))), axis=1)
        )
        eeg = eeg - draw.chance(0.5) * eeg.mean(0)
        if draw.chance(0.6):
            tilt = (1 + (draw.frequencies / draw.between(1.5, 8)) ** 2) ** -rng.uniform(0, 0.6)
            eeg = fft.irfft(fft.rfft(eeg) * tilt, eeg.shape[1])
        if draw.chance(0.5):
            envelope = ndimage.gaussian_filter1d(eeg.var(0), draw.between(0.08, 0.5) * SFREQ)
            eeg = eeg * np.minimum(envelope / np.median(envelope), 10) ** rng.uniform(0, 0.7)
        topographies = interpolation(draw.chance(0.7) * rng.uniform(0, 2 * np.pi))
        self.eeg.append((topographies * draw.between(1, 8) * self.level / eeg.std(), eeg))

    def _add_light_sleep(self) -> None:
        """Add K-complexes and spindles over a background that is hardly slower than a waking one."""
        draw = self.brain
        self._add_background(slowed=False)
        self._add_pattern(
            draw.rhythm(draw.rng.uniform(3.5, 7), 15, 1, 10), draw.between(0.4, 1.5), self._frontal(), 0.7
        )
        self._add_pattern(
            draw.rhythm(draw.rng.uniform(11, 15), 6, 0.5, 2), draw.between(0.7, 2.5), self._frontal(), 0.7
        )
        self._add_pattern(draw.k_complexes(), draw.between(6, 22), self._frontal(), 0.8)

    def _add_lids(self, manner: str) -> None:
        """Blinks on cue may be one person's recorded ones, at a steady pace."""
        draw = self.artifact
        if not (manner == "cued" and self.corpus.blinks and draw.chance(0.45)):
            super()._add_lids(manner)
            return
        time_course, peaks = waves.blinks_on_cue(draw, self._any(self.corpus.blinks))
        topography, size = self._ocular(np.array([0, 0.45, 1])), draw.between(7, 70)
        self._add("blink", topography, time_course, size)
        self.lid_topography = topography * size * self.level
        self.closures = np.column_stack([peaks, np.full(len(peaks), 0.15), np.interp(peaks, draw.times, time_course)])

    def _add_diffuse_slowing(self) -> None:
        draw = self.brain
        patches = np.transpose([standard_head().cortex(draw.rng, extent=draw.rng.uniform(0.15, 0.7)) for _ in range(8)])
        gain = draw.band(draw.between(0.3, 1), draw.between(1, 4), draw.rng.uniform(1, 2.5))
        time_courses = draw.noise(gain, 8) * [draw.waxing(draw.rng.uniform(0, 0.6), 0.7) for _ in range(8)]
        self.eeg.append((patches * self.level * draw.between(1, 9), time_courses))

    def _add_alpha_in_noise(self) -> None:
        """A poor amplifier's noise may hide all of the EEG but its rhythm, and that is still a head."""
        draw = self.brain
        noise = draw.noise(np.ones_like(draw.frequencies), len(self.rows))
        self.eeg.append((np.eye(len(SITES))[:, self.rows] * self.level * draw.between(0.3, 1), noise))
        alpha = np.sin(2 * np.pi * draw.rng.uniform(8, 12.5) * draw.times) * draw.waxing(draw.rng.uniform(0, 0.5))
        self.eeg.append(
            (np.eye(len(SITES))[:, self.rows].sum(1, keepdims=True) * self.level * draw.between(0.5, 3), alpha[None])
        )

    def _amplifier(self, *, asleep: bool) -> np.ndarray:
        """Most amplifiers have a gentler high-pass than the simulator's, which is drawn to be hard."""
        draw = self.artifact
        if draw.chance(0.55):
            return super()._amplifier(asleep=asleep)
        s = 1j * draw.frequencies / draw.between(0.05, 0.7)
        lowpass = (1 + (draw.frequencies / draw.between(15, 150)) ** 4) ** -0.5
        return (lowpass * s / (1 + s)).astype(np.complex64)

    def _add_illness(self) -> None:
        draw, count = self.brain, int(self.brain.rng.integers(2, 6))
        form = draw.rng.choice(5, p=[0.22, 0.36, 0.18, 0.12, 0.12])
        if form == 0 or (form == 4 and not self.corpus.electrode_faults):
            super()._add_illness()
            return
        recurring = partial(waves.recurring, pieces=self.corpus.electrode_faults)
        time_courses = (waves.polymorphic_discharges, waves.delta_activity, waves.seizure, recurring)[form - 1](
            draw, count
        )
        is_general = draw.chance(0.5)
        toward = self._frontal() if is_general else self._under_an_electrode()
        self._add_sources(time_courses, draw.between(4, 50), toward, (0.4, 1) if is_general else (0.12, 0.6))

    def _add_background(self, *, slowed: bool) -> None:
        sets = {
            name: chance
            for name, chance in BACKGROUNDS.items()
            if name in self.corpus.calm and max(len(self.corpus.calm[name][0].names), 4) >= min(len(self.rows), 13)
        }
        super()._add_background(slowed=slowed)
        if not sets or self.brain.chance(0.55 if slowed else 0.2):
            return
        simulated = self.brain.between(0.05, 0.8)
        self.eeg = [(simulated * topographies, time_courses) for topographies, time_courses in self.eeg]
        total = sum(sets.values())
        name = pick({name: chance / total for name, chance in sets.items()}, self.brain.rng)
        self._add_recorded(self._any(self.corpus.calm[name]), 1)
        self.has_real_background = True

    def _add_recorded(self, recorded: Recorded, size: float) -> None:
        """Add real EEG: that of a cap at all sites, and that of a few channels as it is."""
        draw, n_rows = self.brain, len(self.rows)
        is_whole_head = len(recorded.names) > CAP and set(recorded.names) <= set(SITES)
        if is_whole_head or n_rows > max(len(recorded.names), 4):
            sides = [SITES.index(mirrored_site(name)) for name in SITES] if draw.chance(0.5) else slice(None)
            topographies = _to_all_sites(recorded.names)[sides]
            eeg, _ = self._excerpt(recorded.eeg)
        else:
            chosen = (
                np.arange(n_rows)
                if n_rows == len(recorded.names)
                else draw.rng.permutation(max(n_rows, len(recorded.names)))[:n_rows]
            )
            topographies = np.eye(len(SITES))[:, self.rows]
            eeg, _ = self._excerpt(recorded.eeg[chosen % len(recorded.names)])
        # Another colour, and at times run backwards, so that the network cannot know these people again.
        octaves = np.log2(draw.frequencies + 0.25)
        colour = np.exp(np.interp(octaves, np.linspace(-2, 5.6, 6), draw.rng.normal(0, 0.25, 6)))
        eeg = fft.irfft(fft.rfft(eeg) * colour, eeg.shape[1])[:, :: -1 if size == 1 and draw.chance(0.3) else 1]
        self.eeg.append((topographies * size * self.level / eeg.std(), eeg))

    def _add_local_eeg(self) -> None:
        """Sound electrodes differ from their neighbours: in their size, and by EEG that no other has."""
        draw = self.brain
        sizes = draw.rng.lognormal(0, draw.rng.uniform(0, 0.3), (len(SITES), 1))
        self.eeg = [(sizes * topographies, time_courses) for topographies, time_courses in self.eeg]
        rows = draw.rng.permutation(self.rows)[: draw.rng.integers(1, 7)]
        pools = [self.corpus.calm[name] for name in ("rest", "adolescents") if name in self.corpus.calm]
        if pools:
            recorded = self._any(self._any(pools)).eeg
            eeg, _ = self._excerpt(recorded[draw.rng.permutation(len(recorded))[: len(rows)]])
            sizes = draw.between(0.3, 1.6) * draw.rng.uniform(0.4, 1, len(rows))
            self.eeg.append((np.eye(len(SITES))[:, rows] * sizes * self.level / eeg.std(), eeg))

    def _add_sources(
        self, time_courses: np.ndarray, size: float, toward: np.ndarray, extents: tuple[float, float]
    ) -> None:
        """Add patches of cortex around a place, the first of them the strongest."""
        rng, count = self.brain.rng, len(time_courses)
        places = toward + rng.normal(0, rng.uniform(0.15, 0.6), (count, 3)) * (np.arange(count) > 0)[:, None]
        patches = np.array([standard_head().cortex(rng, toward=at, extent=rng.uniform(*extents)) for at in places])
        patches *= np.sign(patches[np.arange(count), np.abs(patches).argmax(1)])[:, None]
        if self.brain.chance(0.3):  # a real field is often flatter, and of one sign
            directions = places / np.linalg.norm(places, axis=1, keepdims=True)
            reach = 0.45 + rng.uniform(*extents)
            patches = np.exp(2 * (directions @ standard_head().electrodes.T - 1) / reach**2)
        patches[1:] *= rng.uniform(0.1, 0.9, (count - 1, 1))
        self.eeg.append((patches.T * size * self.level, time_courses))

    def _under_an_electrode(self) -> np.ndarray:
        return standard_head().electrodes[self._any(self.rows)]

    def _frontal(self) -> np.ndarray:
        return self.brain.rng.normal([0, 0.75, 0.55], [0.12, 0.25, 0.3])

    def _any(self, items: list):
        return items[self.brain.rng.integers(len(items))]
