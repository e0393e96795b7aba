// Getting the helmsman's attention, and keeping the screen there to be looked at.
const BEEP_MS = 1500, LASTING_MS = 3000; // a fix that is held back for a reading or two is not worth a sound

export class Alarm {
  constructor(sound, acknowledge) {
    Object.assign(this, { sound, acknowledge, since: new Map(), heard: new Set(), audio: null, beeped: 0 });
    sound.addEventListener("click", () => this.setSound(sound.getAttribute("aria-pressed") !== "true"));
    acknowledge.addEventListener("click", () => {
      this.heard = new Set(this.since.keys());
      acknowledge.hidden = true;
    });
    // A browser allows sound only after a touch, so the button shows it as on only from then.
    if (localStorage.getItem("sound") === "true") {
      const resume = (event) => event.target !== sound && !this.audio && this.setSound(true);
      document.addEventListener("pointerup", resume, { once: true });
    }
  }

  setSound(on) {
    this.audio?.close();
    this.audio = on ? new AudioContext() : null;
    this.sound.setAttribute("aria-pressed", on);
    localStorage.setItem("sound", on);
    this.beep(0.08);
  }

  // While `complete` is false fixd's own alarms are unknown, and those that were acknowledged stay so.
  update(names, complete) {
    const now = performance.now();
    this.since = new Map(names.map((name) => [name, this.since.get(name) ?? now]));
    if (complete) this.heard = new Set(names.filter((name) => this.heard.has(name)));
    const waits = (name) => name === "no valid fix" && now - this.since.get(name) < LASTING_MS;
    this.acknowledge.hidden = !names.some((name) => !this.heard.has(name) && !waits(name));
    if (!this.acknowledge.hidden && now - this.beeped > BEEP_MS) {
      this.beeped = now;
      this.beep(0.4);
    }
  }

  beep(seconds) {
    if (!this.audio) return;
    const tone = new OscillatorNode(this.audio, { type: "square", frequency: 880 });
    tone.connect(new GainNode(this.audio, { gain: 0.2 })).connect(this.audio.destination);
    tone.start();
    tone.stop(this.audio.currentTime + seconds);
  }
}

// Browsers grant this only on loopback or HTTPS, and take it back whenever the page is hidden.
export function keepAwake() {
  const ask = () => document.visibilityState === "visible" && navigator.wakeLock?.request("screen").catch(() => {});
  document.addEventListener("visibilitychange", ask);
  ask();
}
