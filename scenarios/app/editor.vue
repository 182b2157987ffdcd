<!-- The place to type equations. `editor` comes from editor.py, and `type_in` goes to page.py. -->
<template>
  <div class="editor" @keydown.esc="dismissed = true">
    <div class="sheet">
      <div class="marks" aria-hidden="true">
        <i v-for="mistake in mistakes" v-if="mistake.line" :style="{ top: topOf(mistake.line) + 'px' }"></i>
      </div>
      <textarea ref="text" :key="replaced" v-model="draft" aria-label="equations" :aria-invalid="String(mistakes.length > 0)" wrap="off"
                spellcheck="false" autocapitalize="off" autocorrect="off" @input="keep" @scroll="scrolled = $event.target.scrollTop"
                @keydown.enter.ctrl.prevent="run" @keydown.enter.meta.prevent="run"></textarea>
      <div v-if="mistakes.length" class="mistakes" :style="{ top: noteTop(0) + 'px' }">
        <div v-for="(mistake, index) in mistakes" :style="{ minHeight: roomFor(index) + 'px' }">
          <p v-for="sentence in mistake.sentences" role="alert"><component v-for="(piece, at) in sentence" :key="at" :is="piece.code ? 'code' : 'span'" v-text="piece.text"></component></p>
        </div>
      </div>
    </div>
    <div class="row-of">
      <button class="main" title="Or press Ctrl and Enter; starts a new run" @click="run">Run ↺</button>
      <button title="Save this text as a scenario file" @click="save">Download text</button>
      <small v-if="draft !== editor.text">This text is not the one that is running.</small>
      <small v-else-if="editor.sliders_moved">The run has been changed from this text, by its controls.</small>
    </div>
    <section v-if="editor.reading.length" class="reading" tabindex="0" aria-label="the events that were read">
      <h2>The running equations' events <small v-if="editor.sliders_moved">before any slider was moved</small></h2>
      <p v-for="sentence in editor.reading"><component v-for="(piece, at) in sentence" :key="at" :is="piece.code ? 'code' : 'span'" v-text="piece.text"></component></p>
    </section>
  </div>
</template>

<script>
module.exports = {
  // `given` is the last text that came from the server, and `sent` the last that went to it.
  data: () => ({ draft: "", given: "", sent: "", replaced: 0, scrolled: 0, dismissed: false }),
  computed: {
    firstMistake() {
      return this.editor.mistakes[0]?.line;
    },
    // A mistake stays while it is being mended, and moves with its line.
    mistakes() {
      if (this.dismissed) return [];
      const then = this.sent.split("\n"), now = this.draft.split("\n");
      const unchanged = then.findIndex((line, index) => line !== now[index]);
      const shift = (line) => (unchanged >= 0 && line > unchanged && then[line - 1] === now[line - 1 + now.length - then.length] ? now.length - then.length : 0);
      return this.editor.mistakes.map((mistake) => ({ ...mistake, line: mistake.line + shift(mistake.line) }));
    },
  },
  mounted() {
    this.given = this.editor.text || this.editor.example;
    this.draft = sessionStorage.getItem("equations") ?? this.given;
  },
  watch: {
    // Undo and the chooser bring their own text, but never over words that were not run.
    editor() {
      const text = this.editor.text;
      if (!text || text === this.given) return;
      if (this.draft === this.given) {
        this.draft = text;
        this.replaced++; // a new box, since Ctrl-Z would mix the old one's edits into this text
        this.scrolled = 0;
      }
      this.given = text;
    },
    firstMistake() {
      const top = this.topOf(this.firstMistake), box = this.$refs.text;
      if (this.firstMistake && (top < 0 || top > box.clientHeight - 40)) box.scrollTop += top - box.clientHeight / 2;
    },
  },
  methods: {
    topOf(line) {
      return 4 + 17 * (line - 1) - this.scrolled; // the padding and the line height of page.css
    },
    noteTop(index) {
      return Math.max(this.topOf(this.mistakes[index].line), 0);
    },
    roomFor(index) {
      return index + 1 < this.mistakes.length ? this.noteTop(index + 1) - this.noteTop(index) : 0;
    },
    keep({ target }) {
      sessionStorage.setItem("equations", target.value); // so that it outlasts a reload
    },
    run() {
      this.sent = this.draft;
      this.dismissed = false;
      this.type_in(this.draft);
    },
    save() {
      const link = document.createElement("a");
      link.download = "equations.toml";
      link.href = "data:text/plain;charset=utf-8," + encodeURIComponent(this.draft);
      link.click();
    },
  },
};
</script>
