export const PAGE_STYLE = `
:root { color-scheme: light dark; --page: #fff; --panel: #f6f7f9; --text: #1b1f27; --muted: #596273;
  --line: #d9dde4; --link: #1d55c4; --get: #14713d; --change: #8a5300; --delete: #b3261e; }
@media (prefers-color-scheme: dark) {
  :root { --page: #12151b; --panel: #1a1e26; --text: #e4e7ec; --muted: #9ba5b5;
    --line: #303643; --link: #8ab4ff; --get: #66d194; --change: #ebb65c; --delete: #ff8f87; }
}
body { margin: 0 auto; max-width: 76rem; display: grid; grid-template-columns: 11rem minmax(0, 1fr); gap: 2rem;
  padding: 0 1.5rem 4rem; font: 15px/1.5 system-ui, sans-serif; background: var(--page); color: var(--text); }
nav { position: sticky; top: 0; align-self: start; display: flex; flex-direction: column; gap: .4rem; padding-top: 2rem; }
a { color: var(--link); text-decoration: none; }
a:hover { text-decoration: underline; }
h1 small { font-size: 1rem; font-weight: 400; }
h2 { margin: 2rem 0 .6rem; }
h3 { margin: 1rem 0 .3rem; font-size: .95rem; }
code, .method { font: 600 .88rem ui-monospace, monospace; overflow-wrap: anywhere; }
details { border: 1px solid var(--line); border-radius: 6px; margin: .4rem 0; }
summary { cursor: pointer; padding: .5rem .8rem; background: var(--panel); border-radius: 6px; }
summary code { margin-right: .6rem; }
details > div { padding: 0 1rem .8rem; scroll-margin-top: 5rem; }
.method { display: inline-block; width: 4rem; color: var(--change); }
.get { color: var(--get); }
.delete { color: var(--delete); }
.muted { color: var(--muted); font-weight: 400; overflow-wrap: anywhere; }
.fields { list-style: none; margin: .2rem 0; padding-left: 1rem; border-left: 2px solid var(--line); }
.fields li { padding: .12rem 0; }
@media (max-width: 48rem) {
  body { display: block; }
  nav { position: static; flex-flow: row wrap; column-gap: 1rem; }
}
`;
