<!-- The right of the page. `frame` comes from display.py, and `next_frame` goes to page.py. -->
<template>
  <main class="display" :data-frame="frame.number">
    <header>
      <h1>{{ frame.title }}</h1>
      <p class="clock">time <b data-testid="time">{{ frame.time }}</b> {{ frame.time_unit }}</p>
      <p class="description">{{ frame.description }}</p>
      <p class="formula"><span v-for="line in frame.equations">{{ line }}</span></p>
    </header>

    <figure v-for="(grid, species) in frame.grids" :key="species" class="grid">
      <h2 :style="{ color: grid.colour }"><span data-testid="count">{{ grid.count }}</span> {{ grid.name }}</h2>
      <div class="cells"><img :src="grid.image" :alt="'where the ' + grid.name + ' are'"></div>
      <figcaption>0 <img :src="grid.key" alt=""> {{ grid.most }} or more in a cell</figcaption>
    </figure>

    <figure v-for="chart in frame.charts" :key="chart.name" :class="['chart', chart.name]">
      <h2>{{ chart.title }}</h2>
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

    <footer>
      <p v-if="frame.refusal" role="alert">{{ frame.refusal }}</p>
      <p v-for="line in frame.news" role="status">{{ line }}</p>
    </footer>
  </main>
</template>

<script>
module.exports = {
  mounted() {
    this.askAgain();
  },
  watch: {
    frame() {
      this.askAgain();
    },
  },
  methods: {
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
