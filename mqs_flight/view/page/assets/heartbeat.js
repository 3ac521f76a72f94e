// Runs in the browser with each heartbeat. The timer is the browser's own, so it also fires when mqs has died or hangs.
({ banner, tone, stale, silence, final, patience_s, sent_s }) => {
  const element = (id) =>
    document.getElementById(id) ?? document.body.appendChild(Object.assign(document.createElement("div"), { id }));
  const cover = (text) => Object.assign(element("no-data"), { textContent: text, hidden: !text, role: "alert" });
  document.title = `mqs: ${banner}`;
  Object.assign(element("banner"), { textContent: banner, className: tone });
  // A slow browser shows old data too. The least lag so far is the offset between the two clocks.
  const lag_s = Date.now() / 1000 - sent_s;
  window.mqsLeastLag = Math.min(window.mqsLeastLag ?? lag_s, lag_s);
  const behind_s = lag_s - window.mqsLeastLag;
  cover(stale || (behind_s > patience_s ? `This browser is ${behind_s.toFixed(1)} s behind. What it shows is old.` : ""));
  clearTimeout(window.mqsWatchdog);
  if (!final) window.mqsWatchdog = setTimeout(() => cover(silence), 1000 * patience_s);
}
