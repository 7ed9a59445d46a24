"""What the report costs, and how smooth it is: ``python benchmarks/report.py [RECORDING...]``.

It always measures eight simulated hours of one channel. It needs playwright, and chromium on the PATH.
"""

import shutil
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

from playwright.sync_api import sync_playwright

import unblink
from unblink.evaluation.simulate import simulate

OFFLINE = [f"--disable-{name}" for name in ("gpu", "quic", "background-networking", "component-update", "sync")]
# The median time of a redraw at each zoom, up to the pixels, on the last channel, which is the first to be decimated.
REDRAWS = """async () => {
  const viewer = await ready, opened = performance.now(), medians = [];
  await viewer.pick(viewer.data.channels.length - 1);
  for (let width = 1; width < 3 * viewer.seconds; width *= 3) {
    const times = Array.from({ length: 9 }, (_, step) => {
      viewer.show(step * width / 4, width);
      const start = performance.now();
      viewer.draw();
      createImageBitmap(byId("lanes"));
      return performance.now() - start;
    });
    medians.push(times.sort((a, b) => a - b)[4]);
  }
  return [opened / 1000, Math.max(...medians)];
}"""


def measure(name, data, page, browser, **arguments):
    start = time.process_time()
    result = unblink.clean(data, **arguments)
    cleaned = time.process_time()
    unblink.write_report(result, page, overwrite=True)
    cleaning, writing = cleaned - start, time.process_time() - cleaned
    tracemalloc.start()
    unblink.write_report(result, page, overwrite=True)
    memory = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    with browser.new_page(viewport={"width": 1280, "height": 800}) as tab:
        tab.goto(page.as_uri())
        opening, redraw = tab.evaluate(REDRAWS)
    print(
        f"{name}: {page.stat().st_size / 1e6:.1f} MB (aim: under 15), "
        f"{writing / cleaning:.2f} of the cleaning's time ({writing:.2f} s / {cleaning:.2f} s; aim: under 0.5), "
        f"{memory / 1e6:.0f} MB of memory; opens in {opening:.1f} s, and redraws in {redraw:.0f} ms at the worst zoom"
    )


with tempfile.TemporaryDirectory() as folder, sync_playwright() as driver:
    chromium = driver.chromium.launch(executable_path=shutil.which("chromium"), args=["--no-first-run", *OFFLINE])
    path = Path(folder, "report.html")
    measure("one channel, 8 h", simulate(8 * 3600).observed, path, chromium, sfreq=256, unit="V")
    for recording in sys.argv[1:]:
        # A first cleaning loads and compiles code, and would flatter the ratio.
        unblink.clean(unblink.read(recording).crop(0, 20))
        measure(Path(recording).name, recording, path, chromium)
