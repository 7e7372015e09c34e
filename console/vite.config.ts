import { defineConfig } from "vite";

export default defineConfig({
  // The service fits these to each page's address, so that a proxy may add a prefix.
  base: "./",
  build: {
    outDir: "../dist/console",
    emptyOutDir: true,
    // The Content-Security-Policy allows no data: URL.
    assetsInlineLimit: 0,
    modulePreload: { polyfill: false },
    rolldownOptions: {
      input: { index: "index.html", "download-worker": "download-worker.ts" },
      // A service worker needs a fixed address, and reaches only what is below its folder.
      output: { entryFileNames: ({ name }) => (name === "index" ? "assets/[name]-[hash].js" : "[name].js") },
      // React Query marks its modules for server components, which the console does not use.
      onLog: (level, log, report) => (log.code === "MODULE_LEVEL_DIRECTIVE" ? undefined : report(level, log)),
    },
  },
});
