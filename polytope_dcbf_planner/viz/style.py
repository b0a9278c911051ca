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
