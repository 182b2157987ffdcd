<!-- The left of the page. `controls` comes from controls.py, and `ask` goes to page.py. -->
<template>
  <aside class="controls">
    <div class="row-of">
      <select aria-label="scenario" :value="controls.chosen" @change="ask(['choose', $event.target.value])">
        <option v-for="[name, title] in controls.menu" :key="name" :value="name">
          {{ name === title ? name : name + ": " + title }}
        </option>
      </select>
      <button title="Put every slider back as the scenario has it" @click="ask(['choose', controls.chosen])">Restore</button>
    </div>

    <div class="row-of">
      <button class="main" @click="ask([controls.playing ? 'pause' : 'play'])">{{ controls.playing ? "Pause" : "Play" }}</button>
      <button title="Go on by one sample" @click="ask(['step'])">Step</button>
      <button title="Start again with the sliders as they are" @click="ask(['reset'])">Reset</button>
      <label class="speed" :title="controls.speed.hint">
        speed
        <input type="range" :min="controls.speed.least" :max="controls.speed.most"
               :value="shown(controls.speed)" @input="draft(controls.speed, $event)" @change="send(controls.speed)">
      </label>
    </div>

    <div class="group names">
      <b v-for="(name, species) in controls.names" :key="species" :style="{ color: controls.colours[species] }">{{ name }}</b>
    </div>

    <section v-for="(group, index) in controls.groups" :key="index" class="group">
      <button v-if="group.action" :class="{ pressed: group.pressed }" @click="ask([group.action])">{{ group.button }}</button>
      <h2 v-else :style="{ gridRow: 'span ' + Math.ceil(group.sliders.length / 2) }">
        {{ group.heading }} <small>{{ group.aside }}</small>
      </h2>
      <div v-for="(slider, place) in group.sliders" :key="slider.key" class="slider" :title="slider.hint"
           :style="{ accentColor: slider.neutral ? '#666' : controls.colours[place % 2] }">
        <span>{{ slider.label }}</span>
        <input type="text" inputmode="decimal" :aria-label="slider.key" :value="shown(slider)"
               @input="draft(slider, $event)" @change="send(slider)">
        <input type="range" :aria-label="slider.key" :min="slider.least" :max="slider.most" :step="slider.step"
               :value="shown(slider) === 'none' ? slider.most : shown(slider)"
               @input="draft(slider, $event)" @change="send(slider)">
      </div>
      <label v-if="group.sliders.length % 2" class="switch" title="Move to any cell, not only to a neighbouring one">
        <input type="checkbox" :checked="controls.jump"
               @change="ask(['set', 'world.movement', $event.target.checked ? 'jump' : 'walk'])">
        jump anywhere
      </label>
    </section>

    <label v-if="controls.has_timetable" class="switch" title="Untick it to do the spraying, fishing and releasing yourself">
      <input type="checkbox" :key="answered" :checked="controls.timetable" @change="ask(['timetable', $event.target.checked])">
      follow the scenario's own interventions
    </label>

    <div class="row-of">
      <button @click="ask(['download', 'series'])">Download series</button>
      <button @click="ask(['download', 'scenario'])">Download scenario</button>
    </div>
  </aside>
</template>

<script>
module.exports = {
  // A draft is what a slider shows from when it is touched until the session has answered.
  data: () => ({ drafts: {}, sent: [] }),
  methods: {
    shown(slider) {
      return this.drafts[slider.key] ?? slider.value ?? "none";
    },
    draft(slider, { target }) {
      const atTheEnd = slider.endless && target.type === "range" && Number(target.value) >= slider.most;
      this.$set(this.drafts, slider.key, atTheEnd ? "none" : target.value);
      this.sent = this.sent.filter((key) => key !== slider.key);
    },
    send(slider) {
      const text = String(this.shown(slider)).trim();
      const value = text ? Number(text) : NaN;
      const none = slider.endless && ["", "none", "inf"].includes(text.toLowerCase());
      this.sent.push(slider.key);
      this.ask(["set", slider.key, none ? null : Number.isFinite(value) ? value : text]);
    },
  },
  watch: {
    answered() {
      for (const key of this.sent.splice(0)) this.$delete(this.drafts, key);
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
