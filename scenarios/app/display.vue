<!-- The world and the charts. `frame` comes from display.py; `next_frame` and `paint` go to page.py. -->
<template>
  <main class="display" :data-frame="frame.number">
    <header>
      <h1>{{ frame.title }}</h1>
      <p class="clock">time <b data-testid="time">{{ frame.time }}</b> {{ frame.time_unit }}</p>
      <p class="description">{{ frame.description }}</p>
      <p class="formula"><span v-for="line in frame.equations">{{ line }}</span></p>
    </header>

    <figure class="world">
      <div class="row-of">
        Paint
        <button v-for="(hint, name) in world.brushes" :key="name" :class="{ pressed: brush === name }" :aria-pressed="String(brush === name)" :title="hint"
                @click="brush = brush === name ? null : name, $event.detail && $event.target.blur()">{{ name }}</button>
        <small v-if="brush">Drag a rectangle: {{ world.brushes[brush] }} ↺</small>
      </div>
      <div class="cells">
        <svg :viewBox="`0 0 ${width} ${height}`" preserveAspectRatio="xMidYMin" role="img" aria-label="the world" :class="{ painting: brush }"
             @pointerdown="press" @pointermove="drag" @pointerup="lift" @pointercancel="corners = null">
          <image :href="world.ground" :width="width" :height="height" preserveAspectRatio="none"></image>
          <image v-if="layer" class="layer" :href="layer.image" :width="width" :height="height" preserveAspectRatio="none"></image>
          <rect :class="['edges', world.edges]" :width="width" :height="height"></rect>
          <path v-for="kind in world.species" class="herd" :d="kind.path" :stroke="kind.colour" :stroke-width="kind.width" :stroke-linecap="kind.shape"></path>
          <path class="kills" :d="world.kills"></path>
          <rect v-if="corners" v-bind="outline" class="stroke"></rect>
        </svg>
      </div>
      <figcaption>
        <b v-for="kind in world.species" :style="{ color: kind.colour }">
          {{ kind.shape === "round" ? "●" : "■" }} <span data-testid="count">{{ kind.count }}</span> <span class="name">{{ kind.name }}</span>
          <small>{{ kind.thinned }}</small>
        </b>
        <span v-if="world.has_kills">✕ a kill just now</span>
        <span v-for="habitat in world.habitats"><i :style="{ background: habitat.colour }"></i> {{ habitat.name }}</span>
        <span><i :class="world.edges"></i> {{ world.edges === "wrap" ? "the edges wrap round" : "the edges are walls" }}</span>
        <span v-if="layer">
          <select v-if="world.layers.length > 1" aria-label="property layer" :value="layer.name" @input="layerName = $event.target.value">
            <option v-for="each in world.layers" :key="each.name" :value="each.name">{{ each.name }}</option>
          </select>
          <template v-else>{{ layer.name }}:</template>
          {{ layer.scale }}
        </span>
      </figcaption>
    </figure>

    <section v-for="panel in panels" :class="panel.name">
      <figure v-for="chart in panel.charts" class="chart">
        <h2 :style="{ color: chart.colour }">{{ chart.title }} <small>{{ chart.aside }}</small></h2>
        <span class="y-label">{{ chart.y.label }}</span>
        <div class="plot">
          <svg viewBox="0 0 1000 1000" preserveAspectRatio="none" role="img" :aria-label="chart.title">
            <path v-for="mark in chart.marks" :d="mark.path" :class="mark.look" :color="mark.colour"></path>
          </svg>
          <span v-for="tick in chart.x.ticks" class="x-tick" :style="{ left: tick.at + '%' }">{{ tick.text }}</span>
          <span v-for="tick in chart.y.ticks" class="y-tick" :style="{ bottom: tick.at + '%' }">{{ tick.text }}</span>
        </div>
        <span class="x-label">{{ chart.x.label }}</span>
        <figcaption>
          <span v-for="mark in chart.legend">
            <svg viewBox="0 0 20 10">
              <path :d="mark.look === 'band' ? 'M0 0h20v10H0' : mark.look.includes('dot') ? 'M14 5h0' : 'M0 5h20'"
                    :class="mark.look" :color="mark.colour"></path>
            </svg>
            {{ mark.label }}
          </span>
        </figcaption>
      </figure>
    </section>

    <footer>
      <p v-for="line in frame.news" role="status">{{ line }}</p>
    </footer>
  </main>
</template>

<script>
module.exports = {
  data: () => ({ brush: null, corners: null, layerName: null }),
  computed: {
    world() { return this.frame.world; },
    layer() { return this.world.layers.find((each) => each.name === this.layerName) ?? this.world.layers[0]; },
    width() { return this.world.size[0] * this.world.cell; },
    height() { return this.world.size[1] * this.world.cell; },
    panels() {
      return [{ name: "populations", charts: this.frame.through_time }, { name: "others", charts: this.frame.others }];
    },
    outline() {
      const [[x, y], [toX, toY]] = this.corners, cell = this.world.cell;
      const [width, height] = [toX - x, toY - y].map((side) => (Math.abs(side) + 1) * cell);
      return { x: Math.min(x, toX) * cell, y: Math.min(y, toY) * cell, width, height };
    },
  },
  mounted() {
    this.askAgain();
  },
  watch: {
    frame() {
      // Play puts the brush down, so that a stray click in the world does not end the run.
      if (this.frame.playing && !this.wasPlaying) this.brush = null;
      this.wasPlaying = this.frame.playing; // ipyvue 1.9 does not give a watcher the old value
      this.askAgain();
    },
  },
  methods: {
    cellAt({ clientX, clientY, currentTarget }) {
      const { x, y } = new DOMPoint(clientX, clientY).matrixTransform(currentTarget.getScreenCTM().inverse());
      return [x, y].map((at, axis) => Math.min(Math.max(Math.floor(at / this.world.cell), 0), this.world.size[axis] - 1));
    },
    press(event) {
      if (!this.brush || event.button) return;
      event.currentTarget.setPointerCapture(event.pointerId);
      this.corners = [this.cellAt(event), this.cellAt(event)];
    },
    drag(event) {
      if (this.corners) this.corners = [this.corners[0], this.cellAt(event)];
    },
    lift() {
      if (this.corners) this.paint([this.brush, this.corners]);
      this.corners = null;
    },
    // Ask for the next frame when it is due, but not before this one has been painted.
    askAgain() {
      clearTimeout(this.timer);
      if (this.frame.wait === null) return;
      const number = this.frame.number;
      const ask = () => {
        if (number !== this.frame.number) return;
        this.asked = performance.now();
        this.next_frame(number);
      };
      const due = (this.asked ?? -Infinity) + this.frame.wait;
      this.timer = setTimeout(() => requestAnimationFrame(ask), Math.max(due - performance.now(), 0));
    },
  },
};
</script>
