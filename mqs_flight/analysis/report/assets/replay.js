"use strict";
(() => {
  const all = (selector, root = document) => [...root.querySelectorAll(selector)];
  const byId = (id) => document.getElementById(id);
  const data = JSON.parse(byId("frames").textContent);
  const count = data.ids.length, first = data.t[0], last = data.t[data.t.length - 1];
  const MISSING = 0xffff;
  const CLOSE_MARGIN = 50; // px of the whole view, round the swarm
  const BAR_DELTAS = 1.5; // a full bar; the style sheet puts the mark for δ at two thirds

  function unpack(text) {
    const bytes = atob(text);
    return Float32Array.from({ length: bytes.length / 2 }, (_, k) => {
      const level = bytes.charCodeAt(2 * k) | (bytes.charCodeAt(2 * k + 1) << 8);
      return level === MISSING ? NaN : level / (MISSING - 1);
    });
  }
  const shares = { flown: unpack(data.flown), planned: unpack(data.planned) };
  const deviations = unpack(data.deviation);

  function scale(text) {
    const [low, high, start, end] = text.split(" ").map(Number);
    const gain = (end - start) / (high - low);
    return { low, high, pixel: (value) => start + (value - low) * gain, value: (pixel) => low + (pixel - start) / gain };
  }
  const views = all("svg.view").map((svg) => ({
    svg,
    size: [svg.viewBox.baseVal.width, svg.viewBox.baseVal.height],
    axes: svg.dataset.axes.split(" ").map(Number),
    scales: [scale(svg.dataset.x), scale(svg.dataset.y)],
    drones: all(".drone", svg),
    hull: svg.querySelector(".hull"),
  }));
  const charts = all("svg.chart").map((svg) => ({ svg, x: scale(svg.dataset.x), cursor: svg.querySelector(".cursor") }));
  const meters = all(".meter");

  // The frame at or before t, and how far t is towards the next.
  function locate(t) {
    const frame = Math.max(0, Math.min(data.t.findLastIndex((time) => time <= t), data.t.length - 2));
    const part = Math.min(Math.max((t - data.t[frame]) / (data.t[frame + 1] - data.t[frame]) || 0, 0), 1);
    return { frame, part, nearest: frame + Math.round(part) };
  }

  function coordinate(kind, at, drone, axis) {
    const share = (frame) => shares[kind][3 * (frame * count + drone) + axis];
    const between = share(at.frame) * (1 - at.part) + share(at.frame + 1) * at.part;
    return data.low[axis] + (Number.isNaN(between) ? share(at.nearest) : between) * (data.high[axis] - data.low[axis]);
  }

  function drawView(view, at, over) {
    const pixels = (kind, drone) => view.axes.map((axis, k) => view.scales[k].pixel(coordinate(kind, at, drone, axis)));
    view.drones.forEach((group, drone) => {
      group.classList.toggle("over", over[drone]);
      for (const kind of ["planned", "flown"]) {
        const [x, y] = pixels(kind, drone), mark = group.querySelector("." + kind);
        mark.setAttribute("visibility", Number.isNaN(x + y) ? "hidden" : "visible");
        if (!Number.isNaN(x + y)) mark.setAttribute("transform", `translate(${x.toFixed(1)} ${y.toFixed(1)})`);
      }
    });
    const corners = data.hull.flatMap((id) => (data.ids.includes(id) ? pixels("flown", data.ids.indexOf(id)) : NaN));
    view.hull?.setAttribute("points", corners.some(Number.isNaN) ? "" : corners.join(" "));
    return data.ids.flatMap((_, drone) => [pixels("flown", drone), pixels("planned", drone)]);
  }

  // Both views keep one scale, and in a close-up are centred on the swarm.
  function frameViews(marks) {
    const boxes = marks.map((points) =>
      [0, 1].map((k) => {
        const seen = points.map((point) => point[k]).filter(Number.isFinite);
        return [Math.min(...seen), Math.max(...seen)];
      }),
    );
    const close = byId("close").checked && boxes.flat(2).every(Number.isFinite);
    const fits = views.flatMap((view, v) => boxes[v].map(([low, high], k) => view.size[k] / (high - low + CLOSE_MARGIN)));
    const zoom = close ? Math.max(Math.min(...fits), 1) : 1;
    views.forEach((view, v) => {
      const size = view.size.map((length) => length / zoom);
      const corner = boxes[v].map(([low, high], k) => (close ? (low + high - size[k]) / 2 : 0));
      view.svg.setAttribute("viewBox", [...corner, ...size].join(" "));
      view.svg.style.setProperty("--zoom", zoom);
      view.svg.classList.toggle("close", close);
    });
  }

  let now = data.start, animation = null;

  function show(t) {
    now = Math.min(Math.max(t, first), last);
    const at = locate(now);
    const deviation = data.ids.map((_, drone) => deviations[at.nearest * count + drone] * data.top);
    const over = deviation.map((value) => data.delta !== null && value > data.delta);
    frameViews(views.map((view) => drawView(view, at, over)));
    meters.forEach((meter, drone) => {
      const value = deviation[drone], full = data.delta ? BAR_DELTAS * data.delta : data.top;
      meter.classList.toggle("over", over[drone]);
      meter.querySelector("i").style.width = `${100 * Math.min(value / full || 0, 1)}%`;
      meter.querySelector("output").textContent = Number.isNaN(value) ? "–" : (100 * value).toFixed(1);
    });
    for (const { x, cursor } of charts) {
      cursor.setAttribute("visibility", now >= x.low && now <= x.high ? "visible" : "hidden");
      cursor.setAttribute("transform", `translate(${x.pixel(now)})`);
    }
    const phase = data.phases.findLast(([start]) => start <= now + 1e-4);
    byId("clock").textContent = `${now.toFixed(2)} s${phase ? ", " + phase[1] : ""}`;
    byId("scrub").value = now;
  }

  function pause() {
    cancelAnimationFrame(animation);
    animation = null;
    byId("play").textContent = "Play";
  }

  function play() {
    if (now >= last) now = first;
    let before = null;
    const step = (clock) => {
      show(now + (Number(byId("speed").value) * (clock - (before ?? clock))) / 1000);
      before = clock;
      if (now >= last) pause();
      else animation = requestAnimationFrame(step);
    };
    animation = requestAnimationFrame(step);
    byId("play").textContent = "Pause";
  }

  function jump(t) {
    pause();
    show(t);
    byId("replay").scrollIntoView({ behavior: "smooth", block: "nearest" });
  }

  byId("play").addEventListener("click", () => (animation === null ? play() : pause()));
  byId("close").addEventListener("change", () => show(now));
  byId("scrub").addEventListener("input", (event) => show(Number(event.target.value)));
  for (const button of all("button[data-t]")) button.addEventListener("click", () => jump(Number(button.dataset.t)));
  for (const { svg, x } of charts) {
    svg.addEventListener("click", (event) => {
      jump(x.value(new DOMPoint(event.clientX, event.clientY).matrixTransform(svg.getScreenCTM().inverse()).x));
    });
  }

  let singled;
  document.addEventListener("mouseover", (event) => {
    const drone = event.target.closest("[data-drone]")?.dataset.drone;
    if (drone === singled) return;
    singled = drone;
    document.body.classList.toggle("singling", drone !== undefined);
    for (const element of all("[data-drone]")) element.classList.toggle("singled", element.dataset.drone === drone);
  });

  show(now);
})();
