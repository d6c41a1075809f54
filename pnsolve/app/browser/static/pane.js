// One picture of a flow: a webgui scene, and a plain canvas over it for the caption and cutline.
//
// The scene is built once, for a cubic scalar field scaled to [0, 1], so no change of field, order
// or dimension has to rebuild a shader or open another WebGL context.

let printRatio = 0; // while a picture is being taken, its pixels for each one of the page
const pixelRatio = () => printRatio || devicePixelRatio;

function element(tag, className, parent, text) {
  const node = document.createElement(tag);
  if (className) node.className = className;
  if (text !== undefined) node.textContent = text;
  parent?.appendChild(node);
  return node;
}

function fromBase64(text) {
  const characters = atob(text ?? "");
  const bytes = new Uint8Array(characters.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = characters.charCodeAt(i);
  return bytes;
}

const floats = (packed) =>
  packed instanceof Float32Array ? packed : new Float32Array(fromBase64(packed).buffer);

/** Split packed numbers from the kernel into the `count` equal arrays that webgui takes. */
function split(packed, count) {
  const { buffer } = floats(packed);
  const size = buffer.byteLength / count;
  return Array.from({ length: count }, (_, i) => buffer.slice(i * size, (i + 1) * size));
}

const BOUNDS = { mesh_dim: 2, funcdim: 1, mesh_center: [0, 0, 0], mesh_radius: 1 };
const triangles = (packed) => ({
  ...BOUNDS, order2d: 3, draw_surf: true, Bezier_trig_points: split(packed, 10),
});
const segments = (packed, colour) => ({
  ...BOUNDS, order2d: 1, edges: split(packed, 2), edge_colors: [colour],
});

function openScene(host) {
  const scene = new webgui.Scene();
  scene.animate = () => {}; // the stage says when to draw
  scene.widthMargin = scene.heightMargin = 0;
  // While it starts, webgui adds listeners to the window that would keep it alive for ever, and
  // opens its context before it has read the options that let a picture be copied from it.
  const canvas = HTMLCanvasElement.prototype;
  const [listen, getContext] = [window.addEventListener, canvas.getContext];
  window.addEventListener = () => {};
  canvas.getContext = function (kind) {
    return getContext.call(this, kind, { alpha: false, preserveDrawingBuffer: true });
  };
  try {
    scene.init(host, {
      ...triangles(), order3d: 2, show_mesh: true, edges: split(null, 4),
      Bezier_points: [], ngsolve_version: "", gui_settings: {},
    });
  } finally {
    [window.addEventListener, canvas.getContext] = [listen, getContext];
  }
  scene.camera = scene.orthographic_camera;
  scene.camera.position.z = 500;
  scene.camera.far = 1000;
  scene.camera.updateProjectionMatrix();
  scene.isVisible = () => host.parentNode.clientWidth > 0 && host.parentNode.clientHeight > 0;
  const paper = scene.getBackgroundColor();
  scene.getBackgroundColor = () => paper.set(themed(PAPER));
  scene.uniforms.dark_backside.value = false;
  Object.assign(scene.gui.settings.Colormap, { autoscale: false, min: 0, max: 1 });
  // Unlit, so that a colour in the picture is the colour on the bar.
  Object.assign(scene.gui.settings.Light, { ambient: 1, diffuse: 0, specularity: 0 });
  return scene;
}

class Pane {
  constructor(parent) {
    this.root = element("div", "pn-pane", parent);
    // webgui takes its size from the parent of its host.
    this.scene = openScene(element("div", "pn-scene", this.root));
    this.tracers = new Tracers(element("canvas", "pn-tracers", this.root));
    this.overlay = element("canvas", "pn-overlay", this.root);
    this.overlay.setAttribute("role", "img");
    this.failure = element("div", "pn-failure", this.root);

    const named = (name) => this.scene.render_objects.find((object) => object.name === name);
    const [Surface, Edges] = [named("Surface").constructor, named("Edges").constructor];
    const { uniforms } = this.scene;
    const lines = () =>
      new Edges(segments(null, [0, 0, 0]), { ...uniforms, line_thickness: { value: 0 } });
    const lit = {
      ...uniforms,
      light_mat: { value: [0.95, 0.45, 1, 0] },
      light_dir: { value: [-0.25, -0.55, -0.8] }, // the walls are seen from behind
    };
    this.colours = named("Colorbar");
    this.layers = {
      walls: new Surface({ ...triangles(), draw_surf: false }, lit),
      surface: named("Surface"),
      mesh: lines(),
      streamlines: lines(),
      yieldSurface: lines(),
      plates: lines(), // a pale rim round inner walls, beside which the fluid is dark
      outline: lines(),
    };
    this.layers.walls.three_object.material.side = 1; // far walls only: the box stands open
    for (const [name, layer] of Object.entries(this.layers)) {
      layer.three_object.frustumCulled = false;
      layer.three_object.material.side ||= 2;
      layer.three_object.material.transparent = name !== "walls";
    }
    this.root.addEventListener("webglcontextrestored", () => (this.rendered = null), true);
    this.scene.render_objects_per_mode.overlay = [];
    this.scene.render_objects_per_mode.default = [{ render: (pass) => this.renderLayers(pass) }];
  }

  /** Take a new picture; `stale` leaves only the grey shape of the domain, as a `failure` does. */
  load(data, scale, stale) {
    stale ||= !!data.failure;
    if (data === this.data && stale === this.stale && isDark() === this.dark) return;
    Object.assign(this, { data, stale, dark: isDark() });
    this.failure.textContent = data.failure ?? "";
    this.tracers.load(stale ? null : data, scale.dark && data.flat);
    this.overlay.setAttribute("aria-label", stale ? "" : `${scale.label}: ${data.caption}`);
    this.scene.uniforms.tex_colormap.value?.dispose();
    const colors = stale ? [this.dark ? [0.2, 0.22, 0.25] : [0.9, 0.91, 0.93]] : scale.colours;
    this.colours.updateRenderData({ colors });
    const pale = scale.dark && data.flat;
    const contents = {
      walls: triangles(data.walls),
      surface: triangles(data.surface),
      mesh: segments(data.mesh, scale.dark ? [0.1, 0.1, 0.1, 0.6] : [0, 0, 0, 0.3]),
      streamlines: segments(data.streamlines, pale ? [1, 1, 1, 0.9] : [0.1, 0.12, 0.16, 0.9]),
      yieldSurface: segments(data.yieldSurface, [0.91, 0.13, 0.16, 1]),
      plates: segments(data.plates, [1, 1, 1, 1]),
      outline: segments(data.outline, this.dark ? [0.8, 0.83, 0.87, 1] : [0.09, 0.13, 0.17, 1]),
    };
    // On a dark map the mesh is white, unless that would confuse it with the streamlines.
    if (scale.dark && !data.streamlines) contents.mesh.edge_colors = [[1, 1, 1, 0.55]];
    if (!data.flat) contents.streamlines.edge_colors = [[0.93, 0.35, 0.16, 1]];
    for (const [name, layer] of Object.entries(this.layers)) {
      layer.geometry.dispose();
      layer.colormap?.dispose();
      const held = layer.uniforms.edges_colormap;
      layer.updateRenderData(contents[name]);
      if (!held) continue;
      // The compiled material goes on reading the uniform that it was first given.
      held.value = layer.colormap;
      layer.uniforms.edges_colormap = held;
    }
  }

  renderLayers(pass) {
    if (!this.data) return;
    const { em } = this;
    const widths = {
      mesh: 1.05, streamlines: 0.1 * em, yieldSurface: 0.2 * em, plates: 0.36 * em, outline: 0.13 * em,
    };
    for (const [name, layer] of Object.entries(this.layers)) {
      if (!this.data[name]?.length) continue;
      if (this.stale && ["mesh", "streamlines", "yieldSurface"].includes(name)) continue;
      if (name in widths) layer.uniforms.line_thickness.value = (2 * widths[name]) / this.height;
      const Misc = { subdivision: name in widths ? 1 : this.data.subdivision };
      layer.render({ ...pass, gui_status: { Objects: { [layer.name]: true }, Misc } });
    }
  }

  /** Draw the scene through `camera`, then the marks, whatever `above` draws, and the caption. */
  draw(camera, em, longestCaption, above) {
    const { clientWidth: width, clientHeight: height } = this.root;
    if (!width || !height) return;
    Object.assign(this, { width, height, em });
    const { heading, caption } = this.data;
    // If any pane's caption is long, all take two lines, so that the pictures stay level.
    const parts = caption.split(",  ");
    const half = 0.55 * em * longestCaption > width ? caption.slice(0, caption.length / 2 + 3).split(",  ").length - 1 : 0;
    const rows = [parts.slice(0, half), parts.slice(half)].filter((row) => row.length);
    const lines = rows.map((row) => [row.join(",  "), heading ? 0.9 : 1, heading ? 400 : 600]);
    if (heading) lines.unshift([heading, 1.35, 700]);
    this.projection = camera.projection(width, height, (0.8 + 1.5 * lines.length) * em, 0.7 * em);
    this.renderIfChanged();

    const pen = sharpPen(this.overlay, width, height);
    this.tracers.view(this.projection, this.data.box, width, height, em);
    above(pen, this);
    if (!camera.flat) this.drawAxes(pen, camera);
    if (camera.moved) this.clearForCaption(pen);
    if (!this.stale || this.data.failure) this.drawCaption(pen, lines);
    if (camera.stretch > 1 && printRatio) this.drawStretch(pen, camera.stretch);
    if (!this.stale && this.data.yieldSurface?.length) this.drawYieldKey(pen);
  }

  /** Without a graphics card rendering is slow, so the same is not rendered twice. */
  renderIfChanged() {
    const { data, stale, width, height, em, scene } = this;
    const inputs = [data, stale, width, height, em, pixelRatio(), this.dark, ...this.projection.matrix];
    if (inputs.every((input, i) => input === this.rendered?.[i])) return;
    this.rendered = inputs;
    const { renderer } = scene;
    if (renderer.getPixelRatio() !== pixelRatio()) renderer.setPixelRatio(pixelRatio());
    scene.onResize();
    scene.controls.mat.set(...this.projection.matrix);
    scene.render();
  }

  drawYieldKey(pen) {
    pen.font = `600 ${0.85 * this.em}px system-ui, sans-serif`;
    haloText(pen, "— yield surface", 4 * this.em, this.height - 0.6 * this.em, "#e8202a");
  }

  /** On the page a button says this, but a picture has to stand alone. */
  drawStretch(pen, stretch) {
    pen.font = `${0.85 * this.em}px system-ui, sans-serif`;
    haloText(pen, `y stretched ${stretch} times`, this.width - 5 * this.em, this.height - 0.6 * this.em, themed(INK));
  }

  /** A picture that has been zoomed or moved ends below the caption. */
  clearForCaption(pen) {
    pen.fillStyle = themed(PAPER);
    pen.fillRect(0, 0, this.width + 1, this.projection.ceiling - 0.6 * this.em);
  }

  /** Write the lines just above the whole domain, each as large as fits. */
  drawCaption(pen, lines) {
    const { em, width } = this;
    let y = this.projection.ceiling - 1.35 * em;
    for (const [text, size, weight] of lines.toReversed()) {
      pen.font = `${weight} ${size * em}px system-ui, sans-serif`;
      const fit = Math.min(1, (width - em) / pen.measureText(text).width);
      pen.font = `${weight} ${size * em * fit}px system-ui, sans-serif`;
      haloText(pen, text, width / 2, y, themed(this.data.colour));
      y -= 1.4 * em;
    }
  }

  drawAxes(pen, camera) {
    const { em } = this;
    const [right, up] = camera.axes();
    const [x, y] = [this.width - 2.8 * em, this.height - 2.8 * em];
    pen.font = `italic ${0.9 * em}px system-ui, sans-serif`;
    for (let i = 0; i < 3; i++) {
      Object.assign(pen, { strokeStyle: themed(INK), lineWidth: 0.08 * em });
      pen.beginPath();
      pen.moveTo(x, y);
      pen.lineTo(x + 1.6 * em * right[i], y - 1.6 * em * up[i]);
      pen.stroke();
      haloText(pen, "xyz"[i], x + 2.2 * em * right[i], y - 2.2 * em * up[i], themed(INK));
    }
  }

  close() {
    this.tracers.load(null);
    this.scene.cleanup();
    this.scene.renderer.dispose();
    this.scene.renderer.forceContextLoss();
    this.root.remove();
  }
}

/** Size a canvas for the screen's pixel density and return its cleared context. */
function sharpPen(canvas, width, height) {
  canvas.width = Math.round(width * pixelRatio());
  canvas.height = Math.round(height * pixelRatio());
  const pen = canvas.getContext("2d");
  pen.scale(pixelRatio(), pixelRatio());
  return Object.assign(pen, { textAlign: "center", textBaseline: "middle", lineJoin: "round" });
}

function haloText(pen, text, x, y, colour) {
  Object.assign(pen, { strokeStyle: themed(PAPER), lineWidth: 5, fillStyle: colour });
  pen.strokeText(text, x, y);
  pen.fillText(text, x, y);
}
