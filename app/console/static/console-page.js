import { brand } from "./brand.js";
import { h } from "./dom.js";
import { graphView } from "./graph.js";
import { connect } from "./link.js";
import { mixerView } from "./mixer.js";
import { linkBanner, toast } from "./notices.js";
import { settingsView } from "./settings.js";
import { streamStatus, troubleBanner } from "./status.js";
import { tabs } from "./tabs.js";
import { tapeView } from "./tape.js";

const views = {
  settings: settingsView(),
  mixer: mixerView(),
  tape: tapeView(),
  graph: graphView("Start the audio to see the synth and the test tone flow."),
};
const status = streamStatus();
const live = h("div.stack", {}, troubleBanner(), ...Object.values(views));

document.body.append(
  h("header", {}, brand(), tabs(views), status),
  h("main.stack", {}, linkBanner("console", live, status), live),
  toast(),
);
connect();
