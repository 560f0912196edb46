import { h } from "./dom.js";

export function brand() {
  return h("h1.brand", {}, h("img", { src: "icon.svg", alt: "" }), h("span", {}, "wavepipe"));
}
