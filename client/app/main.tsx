/// <reference types="vite/client" />
import { StrictMode } from "react";
import { createRoot } from "react-dom/client";
import { createSession } from "../kit/index.js";
import { App } from "./App.js";
import "./styles/index.css";

createRoot(document.getElementById("root")!).render(
  <StrictMode>
    <App session={createSession()} />
  </StrictMode>,
);
