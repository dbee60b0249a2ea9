import statistics
from dataclasses import dataclass


@dataclass
class Figure:
    name: str
    value: float
    unit: str = "×"
    detail: str = ""
    least: float | None = None
    most: float | None = None

    @property
    def missed(self):
        return not (self.least or 0) <= self.value <= (self.most or float("inf"))

    def __str__(self):
        value = f"{self.value:,.{2 if self.value < 100 else 0}f}{self.unit}"
        target = f"≥ {self.least}" if self.least else f"≤ {self.most}" if self.most else ""
        return f"  {self.name:<46}{value:>11}  {target:<7}{'MISSED' if self.missed else '':<7}{self.detail}"


def beside_bare(name, rate, bare_rate, least):
    return Figure(name, rate / bare_rate, detail=f"{rate:,.0f}/s, bare {bare_rate:,.0f}/s", least=least)


def p95(samples):
    return statistics.quantiles(samples, n=20)[-1]
