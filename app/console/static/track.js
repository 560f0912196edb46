// One track of the tape: its controls, and the lane of its takes.

import { bind, fader, menu, panner, toggle } from "./controls.js";
import { h, keyedList } from "./dom.js";
import { pairName } from "./format.js";
import { iconButton } from "./icons.js";
import { ask } from "./link.js";
import { meter } from "./meter.js";
import { confirmed } from "./notices.js";
import { takeClip } from "./take.js";

const HUES = [175, 255, 45, 320, 135, 215];

export function trackRow(name, line) {
  const path = `tape/tracks?name=${encodeURIComponent(name)}`;
  const change = (key) => (value) => ask("PATCH", path, { [key]: value });
  const button = (key, verb, text) =>
    toggle(`button.${key}`, { "aria-label": `${verb} ${name}`, title: verb }, [text], change(key));

  const title = h("input.title", { type: "text", "aria-label": `Name of ${name}`, maxlength: 200 });
  const naming = bind((text) => (title.value = text), change("name"));
  naming.set(name);
  title.onchange = () => naming.change(title.value);
  const arm = button("armed", "Arm", "R");
  const mute = button("mute", "Mute", "M");
  const solo = button("solo", "Solo", "S");
  const gain = fader(`${name} gain`, change("gain_db"));
  const pan = panner(`${name} pan`, change("pan"));
  const input = menu(`${name} input`, change("inputs"), inputName);
  const output = menu(
    `${name} output`,
    change("output"),
    (pair) => `Out ${2 * pair + 1}–${2 * pair + 2}`,
  );
  const level = meter(`${name} level`, "upright");
  const remove = iconButton("close", `Remove ${name}`, async () => {
    const detail = "The files of its takes stay in the project’s folder.";
    if (await confirmed(`Remove ${name}?`, detail, "Remove")) ask("DELETE", path);
  });

  const lane = h("div.lane");
  const showTakes = keyedList(
    lane,
    ({ id }) => id,
    ({ id }) => takeClip(id, line),
  );
  const head = h(
    "div.head",
    {},
    h("div.row", {}, title, arm.element, mute.element, solo.element, remove),
    h("div.row", {}, gain.element, gain.readout),
    h("div.row", {}, input.element, output.element, pan.element),
    level.element,
  );
  const element = h("div.track", { role: "group", "aria-label": name }, head, lane);

  function update({ tape, mixer, ...track }, index) {
    const soloed = tape.tracks.some((each) => each.solo);
    element.style.setProperty("--hue", HUES[index % HUES.length]);
    element.classList.toggle("silent", track.mute || (soloed && !track.solo));
    arm.set(track.state !== "cold");
    arm.element.disabled = !tape.ready;
    mute.set(track.mute);
    solo.set(track.solo);
    gain.set(track.gain_db);
    pan.set(track.pan);
    input.set(track.inputs, inputOptions(mixer.inputs.length));
    output.set(
      track.output,
      mixer.outputs.map((pair, at) => [at, pairName(pair, at)]),
    );
    showTakes(track.takes);
  }
  return { element, update, setLevels: level.set };
}

const inputName = (inputs) => `In ${inputs.map((index) => index + 1).join("–")}`;

function inputOptions(count) {
  const mono = Array.from({ length: count }, (_, index) => [index]);
  const stereo = Array.from({ length: count >> 1 }, (_, index) => [2 * index, 2 * index + 1]);
  return [...mono, ...stereo].map((inputs) => [inputs, inputName(inputs)]);
}
