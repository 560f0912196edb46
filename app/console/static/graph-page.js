import { brand } from "./brand.js";
import { h, setText } from "./dom.js";
import { graphView } from "./graph.js";
import { connect, on } from "./link.js";
import { linkBanner } from "./notices.js";

const title = h("p.page-title");
const view = graphView("");

on("title", (text) => {
  setText(title, text);
  document.title = `${text} · wavepipe`;
});
document.body.append(
  h("header", {}, brand(), title),
  h("main.stack.wide", {}, linkBanner("program", view), view),
);
connect();
