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
from timing import table

import unblink
from unblink.evaluation.simulate import simulate
from unblink.io import load

OFFLINE = [f"--disable-{name}" for name in ("gpu", "quic", "background-networking", "component-update", "sync")]
# The median time of a redraw at each zoom, up to the pixels, with all channels in view.
REDRAWS = """async () => {
  const viewer = await ready, opened = performance.now(), medians = [];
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
    sizes = f"{page.stat().st_size / 1e6:.1f} MB", f"{writing / cleaning:.0%}", f"{memory / 1e6:.0f} MB"
    return name, *sizes, f"{opening:.1f} s", f"{redraw:.0f} ms"


with tempfile.TemporaryDirectory() as folder, sync_playwright() as driver:
    chromium = driver.chromium.launch(executable_path=shutil.which("chromium"), args=["--no-first-run", *OFFLINE])
    path = Path(folder, "report.html")
    rows = [measure("one channel, 8 h", simulate(8 * 3600).observed, path, chromium, sfreq=256, unit="V")]
    for recording in sys.argv[1:]:
        raw = load(recording).raw
        rows.append(measure(f"{len(raw.ch_names)} channels, {raw.times[-1] / 60:.0f} min", raw, path, chromium))
    table(
        "", ["recording", "page", "processor time, over the cleaning's", "memory", "opens in", "slowest redraw"], rows
    )
