"""Lower envelopes of lines over whole numbers. Python's integers make every comparison exact."""

from bisect import bisect_left, bisect_right

Line = tuple[int, int, int]
"""Slope, intercept and a label."""


class FallingEnvelope:
    """For lines that arrive with ever smaller slopes: constant time to add one, logarithmic to query."""

    def __init__(self, first: Line) -> None:
        self._lines = [first]
        self._starts: list[int] = []  # where each line after the first becomes the lowest

    def add(self, slope: int, intercept: int, label: int) -> None:
        lines, starts = self._lines, self._starts
        while lines:
            last_slope, last_intercept, _ = lines[-1]
            if last_slope != slope:
                start = -((last_intercept - intercept) // (last_slope - slope))
                if not starts or start > starts[-1]:
                    starts.append(start)
                    break
            elif last_intercept < intercept:
                return
            lines.pop()
            if starts:
                starts.pop()
        lines.append((slope, intercept, label))

    def lowest(self, point: int) -> tuple[int, int]:
        slope, intercept, label = self._lines[bisect_right(self._starts, point)]
        return slope * point + intercept, label


class PointEnvelope:
    """For lines in any order, queried at known points (Li Chao's tree): logarithmic time for both."""

    def __init__(self, sorted_points: list[int]) -> None:
        self._points = sorted_points
        self._lines: list[Line | None] = [None] * len(sorted_points)  # each is the lowest at the middle of its range

    def add(self, slope: int, intercept: int, label: int) -> None:
        line = (slope, intercept, label)
        low, high = 0, len(self._points)
        while low < high:
            middle = (low + high) // 2
            held = self._lines[middle]
            if held is None:
                self._lines[middle] = line
                return
            if (line[0] - held[0]) * self._points[middle] < held[1] - line[1]:
                self._lines[middle], line, held = line, held, line
            if line[0] > held[0]:
                high = middle
            else:
                low = middle + 1

    def lowest(self, point: int) -> tuple[int, int]:
        position = bisect_left(self._points, point)
        low, high = 0, len(self._points)
        found = []
        while low < high:
            middle = (low + high) // 2
            if (line := self._lines[middle]) is None:
                break
            found.append((line[0] * point + line[1], line[2]))
            if position == middle:
                break
            low, high = (low, middle) if position < middle else (middle + 1, high)
        return min(found)
