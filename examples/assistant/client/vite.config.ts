import react from "@vitejs/plugin-react";
import { defineConfig } from "vite";

export default defineConfig({
  // Relative, so that one build serves any BASE_PATH.
  base: "./",
  plugins: [react()],
  // The Content Security Policy allows nothing inline. The AI SDK is large.
  build: { assetsInlineLimit: 0, chunkSizeWarningLimit: 800 },
});
