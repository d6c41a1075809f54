// The controls of a published page.

const FRAME_MS = 150; // of a run in time that is being played

const main = document.querySelector("main");
const [side, middle] = ["pn-side", "pn-main"].map((name) => element("div", name, main));
const library = new Library();
const look = { field: "speed", streamlines: true, tracers: false, mesh: false, history: "", ...content.look };
let positions = content.sliders.map((slider) => slider.start);
let [pinned, time, player, samplers, wanted] = [null, 1, 0, [], 0]; // `time` runs from 0 to 1

// The address holds the sliders and the field, so that a link can point at one flow.
function readAddress() {
  const given = new URLSearchParams(location.hash.slice(1));
  const lacking = [];
  positions = content.sliders.map(({ name, texts, start }) => {
    const text = given.get(name);
    const at = texts.findIndex((own) => own === text || (text && Number(own) === Number(text)));
    if (text !== null && at < 0) lacking.push(`${name} = ${text}`);
    return at < 0 ? start : at;
  });
  const field = given.get("field") ?? content.look.field ?? "speed";
  if (Object.hasOwn(content.fields, field)) look.field = field;
  else lacking.push(`the field “${field}”`);
  stage.say(lacking.length ? `The link asks for ${lacking.join(" and ")}, which this page does not have.` : "");
  show();
}

function writeAddress() {
  const pairs = content.sliders.map(({ name, texts }, i) => [name, texts[positions[i]]]);
  try {
    history.replaceState(null, "", `#${new URLSearchParams([...pairs, ["field", look.field]])}`);
  } catch {} // a sandboxed frame, as in a learning platform, has no address of its own
}

function addRange(parent, most, value, onInput) {
  const input = Object.assign(element("input", "", parent), { type: "range", min: 0, max: most, value });
  input.oninput = () => onInput(input.valueAsNumber);
  return input;
}

element("h1", "", side, content.title);
const sliderBox = element("div", "pn-sliders", side);
const showSliders = content.sliders.map(({ label, texts }, i) => {
  const box = element("label", "", sliderBox, label);
  const readout = element("b", "", box, texts[positions[i]]);
  const input = addRange(box, texts.length - 1, positions[i], (at) => {
    positions = positions.with(i, at);
    show();
  });
  Object.assign(input, { disabled: texts.length < 2, ariaLabel: label, onchange: writeAddress });
  return () => {
    input.value = positions[i];
    input.ariaValueText = readout.textContent = texts[positions[i]];
  };
});
const [facts, equations] = [element("div", "", side), element("div", "", side)];

const looks = element("div", "pn-row", middle);
const fieldBox = element("div", "pn-fields", looks);
const fieldButtons = Object.entries(content.fields).map(([name, { button }]) => {
  const onclick = () => ((look.field = name), writeAddress(), show());
  return Object.assign(element("button", "", fieldBox, button), { value: name, onclick });
});
for (const [name, text] of Object.entries({ streamlines: "Streamlines", tracers: "Tracers", mesh: "Mesh" })) {
  const label = element("label", "", looks);
  const tick = Object.assign(element("input", "", label), { type: "checkbox", checked: look[name] });
  label.append(text);
  tick.onchange = () => ((look[name] = tick.checked), show());
}

const stage = new Stage(element("div", "pn-view", middle), {
  onCutline: (ends) => ((look.cutline = ends), show()),
  valueAt(pane, point) {
    const value = samplers[pane]?.(point) ?? null;
    return value === null ? "" : (content.fields[look.field].classes?.[value] ?? threeDigits(value));
  },
});
const chooseHistory = historyMenu(stage, (title) => ((look.history = title), show()));
const notes = element("div", "pn-notes", middle);

const lastRow = element("div", "pn-row", middle);
const play = element("button", "", lastRow, "Play");
const clock = addRange(lastRow, 1, 1, (at) => (setPlaying(false), (time = at / clock.max), show()));
clock.ariaLabel = "Time";
play.onclick = () => setPlaying(!player);
const status = element("span", "pn-status", lastRow);
const pin = element("button", "", lastRow, "Pin");
pin.title = "Keep this flow beside the next ones";
pin.onclick = () => {
  pinned = pinned ? null : positions;
  Object.assign(pin, { ariaPressed: !!pinned, textContent: pinned ? "Unpin" : "Pin" });
  show();
};

function setPlaying(playing) {
  clearInterval(player);
  const advance = () => ((time = ((clock.valueAsNumber + 1) % (+clock.max + 1)) / clock.max), show());
  player = playing ? setInterval(advance, FRAME_MS) : 0;
  play.textContent = playing ? "Pause" : "Play";
}

/** Label each of two flows by the sliders that set it apart. */
function headings() {
  if (!pinned) return [""];
  const apart = (own) => content.sliders.flatMap(({ settings }, i) => (pinned[i] === positions[i] ? [] : settings[own[i]]));
  return [apart(pinned).join(", ") || "pinned", apart(positions).join(", ") || "live"];
}

/** The frame of each flow that is nearest in time to that of the last. */
function momentsOf(flows) {
  const { frames } = flows.at(-1);
  clock.max = frames.length - 1;
  clock.value = Math.round(time * (frames.length - 1));
  clock.hidden = play.hidden = frames.length < 2;
  return flows.map((flow) => {
    const gaps = flow.frames.map(({ t }) => Math.abs(t - frames[clock.value].t));
    return new Moment(flow, gaps.indexOf(Math.min(...gaps)));
  });
}

async function show() {
  const mine = ++wanted;
  showSliders.forEach((showSlider) => showSlider());
  const flows = await Promise.all([pinned, positions].filter(Boolean).map((own) => library.flow(own)));
  if (mine !== wanted) return;
  fieldButtons.forEach((button) => (button.ariaPressed = button.value === look.field));
  const [live, labels] = [flows.at(-1), headings()];
  // The kernel wrote these, with all of a user's text escaped.
  [facts.innerHTML, equations.innerHTML] = [live.facts ?? "", live.equations ?? ""];
  [notes.innerHTML, status.innerHTML] = [live.notes ?? "", live.verdict ?? ""];
  const solved = (list) => list.filter((_, i) => !flows[i].failure);
  if (!solved(flows).length) {
    const notice = flows.map(({ failure }, i) => (pinned ? `${labels[i]}: ${failure}` : failure)).join(" ");
    return stage.update({ picture: {}, stale: true, notice });
  }

  const [moments, shapes] = [momentsOf(solved(flows)), solved(flows).map(({ shape }) => shape)];
  const [scale, allColours] = [commonScale(moments, look.field), content.colours.slice(-flows.length)];
  const [colours, ofPanes] = [solved(allColours), flows.map((flow, i) => (flow.failure ? null : moments[i] ?? moments[0]))];
  // A flow that failed has no shape of its own, so its message stands on the other's.
  const panes = flows.map(({ failure }, i) => ({
    ...(failure ? { ...shapes[0], marks: [], caption: "", failure } : ofPanes[i].pane(look, scale)),
    heading: labels[i],
    colour: pinned ? allColours[i] : INK,
  }));
  const cutline = placedCutline(look.cutline, shapes);
  samplers = ofPanes.map((moment) => moment?.sampler(look.field));
  const charts = {
    cutline,
    probes: content.probes,
    profile: profileChart(solved(samplers), cutline, colours, solved(labels), profileTitle(scale)),
    history: historyChart(moments, look.history, colours),
    readings: joinedReadings(moments, colours),
  };
  stage.update({ picture: { panes, scale, box: boxAround(shapes), axis: 2 }, charts, stale: false, notice: "" });
  chooseHistory(charts.history);
}

addEventListener("hashchange", readAddress);
readAddress();
