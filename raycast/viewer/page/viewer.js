// The page keeps a view and the mouse's moves; the server does all geometry and drawing.
// One picture is asked for at a time: drafts while things change, then ever better stages.
// Names come from the user's files, so they only ever go into `textContent` or `Option`.

const DRAFT_MS = 35; // Drafts grow or shrink until one takes about this long.
const LEAST_WIDTH = 160; // of a draft; a smaller one is hard to read, and hardly quicker
const REST_MS = 150; // Without input for this long, the picture is refined.
const SLOW_MS = 2000; // A draft that takes this long is explained.
const MAX_SIDE = 4096;
const CLICK_PIXELS = 4; // A press that moves no farther is a click.

const $ = (id) => document.getElementById(id);
const stage = $("stage");
const hint = $("pixel").firstElementChild;

let view; // as the server last returned it
let changes = {}; // to the view, not yet sent
let move = null; // of the mouse, not yet sent
let shown; // the answer whose picture is on the page
let stale = true;
let scale = 0.5;
let interrupt = () => {}; // ends a wait or a refinement

async function ask(path, body, signal) {
  const headers = { "Content-Type": "application/json" };
  const request = body && { method: "POST", headers, body: JSON.stringify(body), signal };
  const answer = await (await fetch(path, request)).json();
  if (answer.error) throw new Error(answer.error);
  return answer;
}

function report(error) {
  const isGone = error instanceof TypeError;
  $("notice").textContent = isGone ? "The viewer has stopped. Run raycast view again." : error.message;
}

// Drawing

function invalidate() {
  stale = true;
  if (!hint.isConnected) $("pixel").replaceChildren(hint);
  stage.dataset.state = "draft";
  interrupt();
}

function change(fields) {
  Object.assign(changes, fields);
  if ("placement" in fields) move = null;
  invalidate();
}

function push(amounts) {
  move ??= {};
  for (const [name, amount] of Object.entries(amounts)) {
    move[name] = name === "target" || name === "fov" ? amount : (move[name] ?? 0) + amount;
  }
  if (move.zoom) move.zoom = Math.max(-8, Math.min(move.zoom, 8));
  $("view").value = "";
  invalidate();
}

const pause = (ms) =>
  new Promise((resolve) => {
    interrupt = resolve;
    if (stale) resolve();
    else if (ms) setTimeout(resolve, ms);
  });

async function draw(request, signal) {
  const start = performance.now();
  shown = await ask("frame", request, signal);
  view = shown.view;
  const bytes = Uint8Array.from(atob(shown.picture), (letter) => letter.charCodeAt(0));
  const bitmap = await createImageBitmap(new Blob([bytes]));
  const { width, height } = bitmap;
  Object.assign($("picture"), { width, height }).getContext("bitmaprenderer").transferFromImageBitmap(bitmap);
  const ms = performance.now() - start;
  const samples = shown.samples > 1 ? `, ${shown.samples} samples` : "";
  $("status").textContent = `${width}×${height}${samples}, ${ms.toFixed(0)} ms`;
  $("notice").textContent = "";
  return ms;
}

function showView() {
  $("code").value = shown.command;
  $("fov").disabled = !shown.fov;
  if (shown.fov && !move) $("fov").value = shown.fov;
  $("look").disabled = view.map !== "color";
  for (const button of document.querySelectorAll("button")) button.disabled = false;
}

async function drawDraft() {
  view = { ...view, ...changes };
  const request = { view, move, scale };
  [changes, move, stale] = [{}, null, false];
  const slow = setTimeout(() => {
    $("notice").textContent = "Drawing. The first picture of each kind waits for the compiler.";
  }, SLOW_MS);
  const ms = await draw(request).finally(() => clearTimeout(slow));
  const wanted = scale * Math.sqrt(Math.max(DRAFT_MS / ms, 0.5));
  scale = Math.min(Math.max((scale + wanted) / 2, LEAST_WIDTH / view.width), 1);
}

async function refine() {
  const stop = new AbortController();
  interrupt = () => stop.abort();
  for (let step = 1; !stale && !shown.final; step++) {
    $("status").textContent += ", refining";
    await draw({ view, stage: step }, stop.signal);
  }
  if (!stale) stage.dataset.state = "final";
}

async function run() {
  for (;;) {
    try {
      await drawDraft();
      await pause(REST_MS);
      if (stale) continue;
      showView();
      await refine();
    } catch (error) {
      if (error.name !== "AbortError") report(error);
    }
    await pause();
  }
}

// The mouse and the keys

function pictureBox() {
  const box = stage.getBoundingClientRect();
  const zoom = Math.min(box.width / view.width, box.height / view.height);
  const [width, height] = [view.width * zoom, view.height * zoom];
  return { left: box.left + (box.width - width) / 2, top: box.top + (box.height - height) / 2, height, zoom };
}

async function pick(event) {
  const { left, top, zoom } = pictureBox();
  const [x, y] = [Math.floor((event.clientX - left) / zoom), Math.floor((event.clientY - top) / zoom)];
  if (x < 0 || y < 0 || x >= view.width || y >= view.height) return {};
  const hit = await ask("pixel", { view, x, y });
  const short = (value, digits) => Number(value.toPrecision(digits));
  const facts = { Pixel: `${x}, ${y}`, Face: hit.face < 0 ? "background" : hit.face };
  if (hit.face >= 0) {
    facts.Object = hit.object;
    facts.Depth = short(hit.depth, 7);
    facts.Position = hit.position.map((value) => short(value, 9)).join("\n");
  }
  const element = (tag, textContent) => Object.assign(document.createElement(tag), { textContent });
  $("pixel").replaceChildren(...Object.entries(facts).flatMap(([k, v]) => [element("dt", k), element("dd", v)]));
  return hit;
}

function listenToPointer() {
  let press = null;
  stage.onpointerdown = (event) => {
    press = { x: event.clientX, y: event.clientY, pans: event.button !== 0 || event.shiftKey };
    stage.setPointerCapture(event.pointerId);
  };
  stage.onpointermove = (event) => {
    if (!press || !event.isPrimary) return;
    const [dx, dy] = [event.clientX - press.x, event.clientY - press.y];
    if (!press.drags && Math.hypot(dx, dy) <= CLICK_PIXELS) return;
    Object.assign(press, { x: event.clientX, y: event.clientY, drags: true });
    const [across, down] = [dx, dy].map((pixels) => pixels / pictureBox().height);
    push(press.pans ? { right: -across, upward: down } : { azimuth: -180 * across, elevation: 180 * down });
  };
  stage.onpointerup = (event) => {
    if (press && !press.drags && event.button === 0) pick(event).catch(report);
    press = null;
  };
  stage.onpointercancel = () => (press = null);
  stage.ondblclick = (event) =>
    pick(event).then(({ position }) => position && push({ target: position }), report);
  stage.oncontextmenu = (event) => event.preventDefault();
  stage.onwheel = (event) => {
    event.preventDefault();
    push({ zoom: (-event.deltaY * (event.deltaMode ? 30 : 1)) / 500 });
  };
  stage.onkeydown = (event) => {
    const arrow = { ArrowLeft: [1, 0], ArrowRight: [-1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] }[event.key];
    const zoom = { "+": 0.2, "=": 0.2, "-": -0.2 }[event.key];
    if (event.ctrlKey || event.metaKey || event.altKey || !(arrow || zoom)) return;
    event.preventDefault();
    if (zoom) push({ zoom });
    else if (event.shiftKey) push({ right: arrow[0] / 20, upward: arrow[1] / 20 });
    else push({ azimuth: 5 * arrow[0], elevation: 5 * arrow[1] });
  };
}

// The panel

async function copy(button, text) {
  const label = (button.dataset.label ??= button.textContent);
  try {
    await navigator.clipboard.writeText(text);
    button.textContent = "Copied";
  } catch {
    $("code").value = text;
    $("code").select();
    button.textContent = "Press Ctrl-C to copy";
  }
  setTimeout(() => (button.textContent = label), 1500);
}

function fillViews({ views, cameras }) {
  const group = (label, kind, names) => {
    const element = Object.assign(document.createElement("optgroup"), { label });
    names.forEach((name, index) => element.append(new Option(name, `${kind} ${index}`)));
    return names.length ? [element] : [];
  };
  const own = Object.assign(new Option("your own", ""), { hidden: true });
  $("view").append(own, ...group("Cameras in the file", "camera", cameras), ...group("Named views", "view", views));
  const { view: named, ...placed } = view.placement;
  if (view.camera !== null) $("view").value = `camera ${cameras.indexOf(view.camera)}`;
  else $("view").value = Object.values(placed).some((v) => v !== null) ? "" : `view ${views.indexOf(named)}`;
  $("view").onchange = () => {
    const [kind, index] = $("view").value.split(" ");
    change(kind === "view" ? { placement: { view: views[index] }, camera: null } : { placement: {}, camera: cameras[index] });
  };
}

function fillPanel(choices) {
  document.title = `${choices.name} – raycast`;
  $("name").textContent = choices.name;
  const counted = (noun) => (choices[noun] ? [`${choices[noun].toLocaleString("en")} ${noun}`] : []);
  $("contents").textContent = ["triangles", "spheres"].flatMap(counted).join(" and ");
  fillViews(choices);
  const lists = { up: [...new Set(["y", "z", "x", view.up])], map: choices.maps, look: choices.looks, method: choices.methods };
  for (const [name, values] of Object.entries(lists)) {
    $(name).append(...values.map((value) => new Option(value, value, false, value === view[name])));
    $(name).onchange = () => change({ [name]: values[$(name).selectedIndex] });
  }
  $("up").addEventListener("change", () => {
    if (!view.placement.eye) return; // An eye that was placed by hand may now look along up.
    $("view").value = "view 0";
    $("view").onchange();
  });
  $("fov").oninput = () => push({ fov: Number($("fov").value) });
  $("copy-command").onclick = ({ target }) => copy(target, shown.command);
  $("copy-python").onclick = ({ target }) => copy(target, shown.python);
  $("save-camera").onclick = () => {
    const href = `data:application/json,${encodeURIComponent(shown.camera_file)}`;
    Object.assign(document.createElement("a"), { href, download: "camera.json" }).click();
  };
}

function fitWindow() {
  const sides = [stage.clientWidth, stage.clientHeight];
  const density = Math.min(devicePixelRatio, 2, MAX_SIDE / Math.max(...sides));
  const [width, height] = sides.map((side) => Math.max(Math.floor(side * density), 1));
  if (width !== view.width || height !== view.height || changes.width) change({ width, height });
}

ask("choices").then((choices) => {
  view = choices.start;
  fillPanel(choices);
  listenToPointer();
  if (!choices.fixed) {
    fitWindow();
    addEventListener("resize", fitWindow);
  }
  run();
}, report);
