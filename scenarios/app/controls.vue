<!-- The bar and the settings. `controls` comes from controls.py, and `ask` goes to page.py. -->
<template>
  <div :class="['controls', { editing }]" @click="letGo" @touchstart.capture.passive="land" @touchmove.capture.passive="stroke"
       @touchend="finger = null" @touchcancel="finger = null">
    <div class="bar">
      <div class="row-of chooser">
        <select aria-label="scenario" :value="controls.chosen" @change="choose" @pointerdown="pointed = true" @keydown="pointed = false">
          <option v-for="[name, title] in controls.menu" :key="name" :value="name" :selected="name === controls.chosen">
            {{ name === title ? name : name + ": " + title }}
          </option>
        </select>
        <button :class="{ pressed: editing }" :aria-pressed="String(editing)" title="Show your own equations in place of the sliders" @click="editing = !editing">Type equations</button>
      </div>
      <div class="row-of">
        <button ref="play" class="main" title="Or press the space bar" @click="request(controls.playing ? 'pause' : 'play')">{{ controls.playing ? "Pause" : "Play" }}</button>
        <button title="Go on by one sample" @click="request('step')">Step</button>
        <label class="speed" :title="controls.speed.hint">
          speed
          <input type="range" :min="controls.speed.least" :max="controls.speed.most"
                 :value="shown(controls.speed)" @input="slide(controls.speed, $event)">
        </label>
      </div>
      <div class="row-of">
        <button title="Start again with the sliders as they are" @click="request('reset')">Reset</button>
        <button title="Put every slider back as the scenario has it" @click="request('choose', controls.chosen)">Restore</button>
        <button title="Bring back the last run, with its map and sliders" :aria-disabled="String(!controls.can_undo)" @click="request('undo')">Undo</button>
        <button title="Bring back the run that Undo left" :aria-disabled="String(!controls.can_redo)" @click="request('redo')">Redo</button>
      </div>
      <div v-if="controls.refusals.length" class="refusals">
        <p v-for="refusal in controls.refusals" :key="refusal" role="alert">{{ refusal }}</p>
        <button @click="dismiss">Dismiss</button>
      </div>
    </div>

    <div v-show="editing" class="typing">
      <jupyter-widget :widget="children[0]"></jupyter-widget>
    </div>

    <div v-for="(groups, panel) in panels" v-show="!editing" :key="panel" :class="panel">
      <section v-for="(group, index) in groups" :key="index" :class="['group', group.action]" role="group" :aria-label="group.heading || group.action">
        <div v-if="group.action" class="lead" :style="{ gridRow: 'span ' + group.sliders.length }">
          <button :class="{ pressed: group.pressed }" @click="request(group.action)">{{ group.button }}</button>
          <small>{{ group.aside }}</small>
        </div>
        <h2 v-else :style="{ color: group.colour }">{{ group.heading }} <small>{{ group.note }}</small></h2>
        <div v-for="slider in group.sliders" :key="slider.key" class="slider" :data-key="slider.key" :title="slider.hint" :style="{ accentColor: slider.colour }">
          <span>{{ slider.label }}{{ slider.anew ? "&nbsp;↺" : "" }}</span>
          <input type="text" inputmode="decimal" :aria-label="slider.words" :title="slider.hint" :aria-invalid="slider.refused" :value="shown(slider)"
                 @input="type(slider, $event)" @blur="flush(true)" @keydown.enter="flush(true)" @keydown.esc="cancel(slider)">
          <input type="range" :aria-label="slider.words" :title="slider.hint" :min="slider.least" :max="slider.most" :step="slider.step"
                 :aria-valuetext="shown(slider)" :value="position(slider)" @input="slide(slider, $event)" @keydown.esc="cancel(slider)">
        </div>
      </section>

      <div v-if="panel === 'settings'" class="switches">
        <label v-for="each in controls.switches" :key="each.label" class="switch" :title="each.hint">
          <input type="checkbox" :aria-label="each.label" :title="each.hint + '; starts a new run'" :checked="each.ticked" @click.prevent="request(...each.request)">
          {{ each.label }} ↺
        </label>
        <small>↺ starts a new run. The rest acts at once.</small>
      </div>
    </div>

    <div class="downloads row-of">
      <button @click="request('download', 'series')">Download series</button>
      <button @click="request('download', 'scenario')">Download scenario</button>
    </div>
  </div>
</template>

<script>
module.exports = {
  // A draft is what a slider shows from when it is touched until its own request has been answered.
  // Requests are numbered, and a drag waits for the last answer, so that they cannot pile up.
  data: () => ({ drafts: {}, asked: 0, finger: null, pointed: false, editing: false }),
  computed: {
    panels() {
      const groups = this.controls.groups;
      return { tools: groups.filter((group) => group.action), settings: groups.filter((group) => !group.action) };
    },
  },
  mounted() {
    this.asked = this.answered;
    window.addEventListener("keydown", this.onKey);
  },
  beforeDestroy() {
    window.removeEventListener("keydown", this.onKey);
  },
  methods: {
    shown(slider) {
      return this.drafts[slider.key]?.text ?? slider.value ?? "none";
    },
    position(slider) {
      return this.shown(slider) === "none" ? slider.most : this.shown(slider);
    },
    type(slider, { target }) {
      this.$set(this.drafts, slider.key, { slider, text: target.value, typing: true });
    },
    cancel(slider) {
      this.$delete(this.drafts, slider.key);
      this.request("cancel", slider.key);
    },
    // The button goes with the refusals, so the keyboard's focus needs somewhere else to be.
    dismiss({ detail }) {
      if (!detail) (this.$el.querySelector("[aria-invalid=true]") ?? this.$refs.play).focus();
      this.request("dismiss");
    },
    // A finger moves a slider only once it has set off sideways. Otherwise it is scrolling.
    land({ touches: [touch] }) {
      this.finger = { x: touch.clientX, y: touch.clientY, way: null };
    },
    stroke({ touches: [touch] }) {
      if (!this.finger || this.finger.way) return;
      const across = Math.abs(touch.clientX - this.finger.x);
      const down = Math.abs(touch.clientY - this.finger.y);
      if (Math.max(across, down) > 8) this.finger.way = across > down ? "sideways" : "scrolling";
    },
    slide(slider, { target }) {
      if (this.finger && this.finger.way !== "sideways") {
        target.value = this.position(slider);
        return;
      }
      const atTheEnd = slider.endless && Number(target.value) >= slider.most;
      this.$set(this.drafts, slider.key, { slider, text: atTheEnd ? "none" : target.value });
      if (this.answered >= this.asked) this.flush(false);
    },
    flush(typedToo) {
      for (const draft of Object.values(this.drafts)) {
        if (draft.number || (draft.typing && !typedToo)) continue;
        const text = draft.text.trim(), value = text ? Number(text) : NaN;
        const none = draft.slider.endless && ["", "none", "inf"].includes(text.toLowerCase());
        draft.number = ++this.asked;
        this.ask([draft.number, "set", draft.slider.key, none ? null : Number.isFinite(value) ? value : text]);
      }
    },
    request(...words) {
      this.flush(true);
      this.ask([++this.asked, ...words]);
    },
    choose({ target }) {
      this.request("choose", target.value);
      if (this.pointed) target.blur(); // as in `letGo`
    },
    onKey(event) {
      const typing = Object.values(this.drafts).some((draft) => draft.typing && !draft.number);
      if (event.key !== " " || typing || event.target.closest("button, select, textarea, .reading, [type=checkbox]")) return;
      event.preventDefault();
      if (!event.repeat) this.request("toggle");
    },
    // After a click with the mouse, the space bar is for Play, and not for that button again.
    letGo({ detail, target }) {
      if (detail && target.matches("button, [type=checkbox]")) target.blur();
    },
  },
  watch: {
    answered() {
      for (const [key, { number }] of Object.entries(this.drafts)) {
        if (number <= this.answered) this.$delete(this.drafts, key);
      }
      if (this.answered >= this.asked) this.flush(false);
    },
    file({ name, text }) {
      const link = document.createElement("a");
      link.download = name;
      link.href = URL.createObjectURL(new Blob([text]));
      link.click();
      setTimeout(() => URL.revokeObjectURL(link.href), 60000);
    },
  },
};
</script>
