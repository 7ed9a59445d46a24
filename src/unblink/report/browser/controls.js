// Buttons, keys and pointers.

function connect(viewer) {
  const actions = {
    previous: () => viewer.step(-1),
    next: () => viewer.step(1),
    doubt: () => viewer.nextDoubt(),
    wider: () => viewer.zoom(1 / 2),
    narrower: () => viewer.zoom(2),
    all: () => viewer.show(0, viewer.seconds),
    smaller: () => viewer.amplify(1 / 2),
    larger: () => viewer.amplify(2),
    overlay: () => viewer.draw(),
    filter: () => viewer.draw(),
  };
  for (const [id, action] of Object.entries(actions)) byId(id).addEventListener("click", action);
  byId("channel").addEventListener("change", ({ target }) => {
    viewer.remark = undefined;
    viewer.pick(+target.value);
  });
  byId("start").addEventListener("change", ({ target }) => viewer.show(+target.value));

  const keys = {
    arrowleft: () => viewer.move(-1 / 4),
    arrowright: () => viewer.move(1 / 4),
    pageup: () => viewer.move(-1),
    pagedown: () => viewer.move(1),
    home: () => viewer.show(0),
    end: () => viewer.show(viewer.seconds),
    arrowup: actions.larger,
    arrowdown: actions.smaller,
    "+": actions.narrower,
    "=": actions.narrower,
    "-": actions.wider,
    n: actions.next,
    p: actions.previous,
    l: actions.doubt,
    a: () => viewer.data.channels.length > 1 && viewer.pick(ALL),
  };
  const lanes = byId("lanes");
  lanes.addEventListener("keydown", (event) => {
    const action = keys[event.key.toLowerCase()];
    if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    action();
  });

  const across = (x) => (x - GUTTER) / (lanes.clientWidth - GUTTER);
  lanes.addEventListener("wheel", (event) => {
    // A pinch on a trackpad comes as a wheel with Ctrl. The plain wheel is left to scroll the page.
    if (event.ctrlKey || event.metaKey) viewer.zoom(Math.exp(-clamp(event.deltaY, -40, 40) / 100), across(event.offsetX));
    else if (Math.abs(event.deltaX) > Math.abs(event.deltaY)) viewer.move(event.deltaX / lanes.clientWidth);
    else return;
    event.preventDefault();
  }, { passive: false });
  onDrag(lanes, (x, last) => x !== last && viewer.move(across(last) - across(x)));
  onDrag(byId("overview"), (x) => {
    const { left, width } = viewer.overview;
    viewer.show((viewer.seconds * (x - left)) / width - viewer.width / 2);
  });
  lanes.addEventListener("click", ({ offsetX, offsetY }) => viewer.all && offsetX < NAMES && viewer.pick(viewer.channelAt(offsetY)));
  connectLinks(viewer);
  onNewWidth(() => viewer.drawAll());
}

/** The links under the verdict lead into the viewer. */
function connectLinks(viewer) {
  const all = viewer.data.channels.length > 1 ? ALL : 0;
  for (const link of document.querySelectorAll("a[data-time]")) {
    link.addEventListener("click", () => viewer.visit(all, +link.dataset.time, `Left at ${link.parentElement.textContent}.`));
  }
  for (const link of document.querySelectorAll("a[data-channel]")) link.addEventListener("click", () => viewer.pick(+link.dataset.channel));
  byId("kept")?.addEventListener("click", async () => {
    byId("kind").value = "kept";
    await viewer.pick(all);
    viewer.step(1);
  });
}

/** Call `action` with the pointer's place and its last one, from the press to the release. */
function onDrag(element, action) {
  let last;
  element.addEventListener("pointerdown", (event) => {
    if (event.button || !event.isPrimary) return;
    element.setPointerCapture(event.pointerId);
    action((last = event.offsetX), last);
  });
  element.addEventListener("pointermove", (event) => {
    if (!event.isPrimary || !element.hasPointerCapture(event.pointerId)) return;
    action(event.offsetX, last);
    last = event.offsetX;
  });
}

/** Phones also resize as they scroll, in height alone; and a screenshot shrinks the window to nothing for a moment. */
function onNewWidth(action) {
  let width = innerWidth;
  addEventListener("resize", () => {
    if (width === innerWidth || innerWidth < 2 * GUTTER) return;
    width = innerWidth;
    action();
  });
}

/** Copy the text of the element that a button names, or where that is not allowed leave it selected. */
async function copyFor(button) {
  const source = byId(button.dataset.copies);
  try {
    await navigator.clipboard.writeText(source.innerText);
    button.textContent = "Copied";
  } catch {
    getSelection().selectAllChildren(source);
    button.textContent = document.execCommand("copy") ? "Copied" : "Selected";
  }
  setTimeout(() => (button.textContent = "Copy"), 1500);
}
