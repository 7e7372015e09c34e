import { defaultKeymap, history, historyKeymap } from "@codemirror/commands";
import { PostgreSQL } from "@codemirror/lang-sql";
import { bracketMatching, HighlightStyle, syntaxHighlighting } from "@codemirror/language";
import { drawSelection, EditorView, keymap, lineNumbers } from "@codemirror/view";
import { tags } from "@lezer/highlight";
import { type ReactNode, useEffect, useEffectEvent, useRef } from "react";

const COLOURS = HighlightStyle.define([
  { tag: tags.keyword, color: "var(--accent)", fontWeight: "600" },
  { tag: tags.string, color: "var(--good)" },
  { tag: tags.number, color: "var(--warn)" },
  { tag: tags.comment, color: "var(--muted)" },
]);

const THEME = EditorView.theme({
  "&": { height: "220px", fontSize: "13px" },
  "&.cm-focused": { outline: "none" },
  ".cm-scroller": { fontFamily: "var(--mono)", lineHeight: "1.6" },
  ".cm-content": { padding: "10px 0" },
  ".cm-gutters": { background: "none", border: "0", color: "var(--muted)", paddingLeft: "8px" },
  ".cm-cursor": { borderLeftColor: "var(--text)" },
  "&.cm-editor .cm-scroller .cm-selectionLayer .cm-selectionBackground": {
    background: "color-mix(in srgb, var(--accent) 25%, transparent)",
  },
});

// Left to itself, Chromium keeps the colour of replaced text in a style attribute, which the policy forbids.
const TYPE_OVER_SELECTION = EditorView.domEventHandlers({
  beforeinput({ inputType, data }, view) {
    if (inputType !== "insertText" || data === null || view.state.selection.main.empty) return false;
    view.dispatch(view.state.replaceSelection(data), { userEvent: "input.type", scrollIntoView: true });
    return true;
  },
});

/** `initial` is read once. Give the editor a new key to replace its text. */
export function Editor(props: { initial: string; onChange(sql: string): void; onRun(): void }): ReactNode {
  const host = useRef<HTMLDivElement>(null);
  const doc = useRef(props.initial);
  const change = useEffectEvent(props.onChange);
  const run = useEffectEvent(() => {
    props.onRun();
    return true;
  });
  useEffect(() => {
    const element = host.current as HTMLElement;
    // The Content-Security-Policy forbids style tags. In a shadow root, CodeMirror constructs a stylesheet instead.
    const root = element.shadowRoot ?? element.attachShadow({ mode: "open" });
    const view = new EditorView({
      root,
      parent: root,
      doc: doc.current,
      extensions: [
        keymap.of([{ key: "Mod-Enter", run: () => run() }, ...defaultKeymap, ...historyKeymap]),
        history(),
        lineNumbers(),
        drawSelection(),
        bracketMatching(),
        PostgreSQL.language,
        syntaxHighlighting(COLOURS),
        THEME,
        TYPE_OVER_SELECTION,
        EditorView.lineWrapping,
        EditorView.contentAttributes.of({ "aria-label": "SQL" }),
        EditorView.updateListener.of(({ docChanged, state }) => docChanged && change(state.doc.toString())),
      ],
    });
    return () => view.destroy();
  }, []);
  return <div className="editor" ref={host} />;
}
