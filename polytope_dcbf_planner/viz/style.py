"""The layers of a drawing and their colours, shared by pictures, replays and bags."""

from typing import NamedTuple


class Layer(NamedTuple):
    label: str
    colour: str

    @property
    def rgb(self) -> list[float]:
        return [level / 255 for level in bytes.fromhex(self.colour[1:])]


LAYERS = {  # from back to front
    "map": Layer("map", "#4b5563"),
    "unmapped": Layer("unmapped obstacle", "#a16207"),
    "prisms": Layer("obstacle with a height", "#0e7490"),
    "movers": Layer("mover", "#be185d"),
    "forecast": Layer("its prediction", "#f472b6"),
    "plan": Layer("global path", "#8b95a5"),
    "driven": Layer("driven", "#111827"),
    "goal": Layer("goal", "#15803d"),
    "obstacles": Layer("obstacles in the solve", "#f59e0b"),
    "lines": Layer("separating lines", "#ea580c"),
    "stop": Layer("certified stop", "#dc2626"),
    "body": Layer("body", "#2563eb"),
    "predicted": Layer("optimized trajectory", "#0d9488"),
    "reference": Layer("reference", "#9333ea"),
}
FREE_COLOUR, UNKNOWN_COLOUR = "#ffffff", "#d9dde3"


class Pen(NamedTuple):
    """How RViz draws a layer."""

    width: float = 1.0  # times that of a plain line
    tint: float = 0.0  # the share of white in its colour
    opacity: float = 1.0  # of its areas; RViz would draw a translucent line over those above it


PENS = {  # from the floor up. The reference is a broad band, so that it shows on both sides of the trajectory on it.
    "map": Pen(tint=0.5),
    "unmapped": Pen(tint=0.3),
    "prisms": Pen(opacity=0.4),
    "obstacles": Pen(opacity=0.35),
    "goal": Pen(1.5),
    "forecast": Pen(),
    "movers": Pen(1.5, opacity=0.4),
    "lines": Pen(0.6),
    "reference": Pen(5.5, tint=0.45),
    "body": Pen(1.2, opacity=0.2),
    "stop": Pen(),
    "predicted": Pen(1.8),
}
TEXT_COLOURS = {"ok": "#111827", "warning": "#9a3412", "error": "#dc2626"}
