<!-- The bar and the settings. `controls` comes from controls.py, and `ask` goes to page.py. -->
<template>
  <div class="controls" @click="letGo">
    <div class="bar">
      <div class="row-of">
        <button class="main" title="Or press the space bar" @click="request(controls.playing ? 'pause' : 'play')">{{ controls.playing ? "Pause" : "Play" }}</button>
        <button title="Go on by one sample" @click="request('step')">Step</button>
        <button title="Start again with the sliders as they are" @click="request('reset')">Reset</button>
        <label class="speed" :title="controls.speed.hint">
          speed
          <input type="range" :min="controls.speed.least" :max="controls.speed.most"
                 :value="shown(controls.speed)" @input="slide(controls.speed, $event)">
        </label>
      </div>
      <div class="row-of">
        <select aria-label="scenario" :value="controls.chosen" @change="request('choose', $event.target.value), $event.target.blur()">
          <option v-for="[name, title] in controls.menu" :key="name" :value="name">
            {{ name === title ? name : name + ": " + title }}
          </option>
        </select>
        <button title="Put every slider back as the scenario has it" @click="request('choose', controls.chosen)">Restore</button>
      </div>
      <p v-if="controls.refusal" role="alert">{{ controls.refusal }}</p>
    </div>

    <aside class="settings">
      <section v-for="(group, index) in controls.groups" :key="index" :class="['group', group.action]">
        <div class="lead" :style="{ gridRow: 'span ' + Math.ceil(group.sliders.length / 2) }">
          <button v-if="group.action" :class="{ pressed: group.pressed }" @click="request(group.action)">{{ group.button }}</button>
          <h2 v-else :style="{ color: group.colour }">{{ group.heading }}</h2>
          <small>{{ group.aside }}</small>
        </div>
        <div v-for="slider in group.sliders" :key="slider.key" class="slider" :title="slider.hint" :style="{ accentColor: slider.colour }">
          <span>{{ slider.label }}{{ slider.anew ? " ↺" : "" }}</span>
          <input type="text" inputmode="decimal" :aria-label="slider.key" :aria-invalid="slider.refused" :value="shown(slider)"
                 @input="type(slider, $event)" @change="flush(true)" @keyup.enter="$event.target.blur()">
          <input type="range" :aria-label="slider.key" :min="slider.least" :max="slider.most" :step="slider.step"
                 :value="shown(slider) === 'none' ? slider.most : shown(slider)" @input="slide(slider, $event)">
        </div>
        <label v-if="group.jump" class="switch" title="Move to any cell, not only to a neighbouring one">
          <input type="checkbox" :checked="controls.jump"
                 @change="request('set', 'world.movement', $event.target.checked ? 'jump' : 'walk')">
          jump anywhere ↺
        </label>
        <p v-for="refusal in group.refusals" role="alert">{{ refusal }}</p>
      </section>

      <label v-if="controls.has_timetable" class="switch" title="Untick it to do the spraying, fishing and releasing yourself">
        <input type="checkbox" :key="answered" :checked="controls.timetable" @change="request('timetable', $event.target.checked)">
        follow the scenario's own interventions ↺
      </label>
      <small>↺ starts a new run. The rest acts at once.</small>

      <div class="row-of">
        <button @click="request('download', 'series')">Download series</button>
        <button @click="request('download', 'scenario')">Download scenario</button>
      </div>
    </aside>
  </div>
</template>

<script>
module.exports = {
  // A draft is what a slider shows from when it is touched until its own request has been answered.
  // Requests are numbered, and a drag waits for the last answer, so that they cannot pile up.
  data: () => ({ drafts: {}, asked: 0 }),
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
    type(slider, { target }) {
      this.$set(this.drafts, slider.key, { slider, text: target.value, typing: true });
    },
    slide(slider, { target }) {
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
    onKey(event) {
      if (event.key !== " " || event.target.closest("button, select, [type=text], [type=checkbox]")) return;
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
