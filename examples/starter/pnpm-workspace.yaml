# pnpm stops at an install script that is not listed here. esbuild works without its own.
allowBuilds:
  esbuild: false
