"""Computing, within a tile's task, the edited variables that its plan begins with."""

from collections import Counter
from collections.abc import Iterator, Sequence
from heapq import heappop, heappush
from typing import Any

import numpy as np

from polsar_xr.engine import boxes
from polsar_xr.engine.boxes import Box
from polsar_xr.engine.deferred import Deferred
from polsar_xr.engine.expressions import Expression, Given, Piecewise, Request
from polsar_xr.engine.grid import Window
from polsar_xr.engine.plan import Arrays, Node, Source, Step, ancestry, windows_needed
from polsar_xr.engine.tile import Tile
from polsar_xr.model.sizes import DEFAULT_TILE


class Read(Expression):
    """One band of a source."""

    def __init__(self, source: Source, name: str) -> None:
        super().__init__(f"{source.identity} {name} {source.dtypes[name]}")
        self._band, self._dtype = source.bands[name], source.dtypes[name]

    def evaluate(self, box: Box, values: Sequence[Any], given: Given) -> Any:
        window = boxes.window_around(box)
        image = np.empty(window.shape, self._dtype)
        self._band.read(window, image)
        return boxes.thinned(image, box)


class PlanInputs(Expression):
    """The images that a plan's leaves hold for a box of its targets, as `Tile` is given them."""

    def __init__(self, targets: Sequence[Node]) -> None:
        nodes = ancestry(targets)
        self._targets = targets
        # Sources come first, since their bands may do more than an equal one does, such as screening.
        self._images: list[tuple[Node, str, Expression]] = [
            (node, name, Read(node, name))
            for node in nodes
            if isinstance(node, Source)
            for name in node.bands
        ]
        for node in nodes:
            if isinstance(node, Arrays):
                self._images += [(node, *item) for item in zip(node.dtypes, node.expressions, strict=True)]
        super().__init__(" ".join(node.token for node in targets), [image for *_, image in self._images])
        arguments = [value for node in nodes if isinstance(node, Step) for value in node.arguments]
        self.deferred |= {value.name: value for value in arguments if isinstance(value, Deferred)}
        self.has_edits = any(isinstance(node, Arrays) for node in nodes)

    def inputs(self, box: Box) -> list[Request]:
        needed = windows_needed(self._targets, boxes.window_around(box))
        lead = [span[0] for span in box[:-2]]
        return [
            (image, boxes.box_of(lead[len(lead) - len(node.grid.lead) :], needed[node.token]))
            for node, _, image in self._images
        ]

    def evaluate(self, box: Box, values: Sequence[Any], given: Given) -> Any:
        images = zip(self._images, values, strict=True)
        return {(node.token, name): value for (node, name, _), value in images if value is not None}


class Computed(Expression):
    """All the images of one of our stages, by name."""

    def __init__(self, node: Node) -> None:
        self._node, self._inputs = node, PlanInputs([node])
        super().__init__(node.token, [self._inputs])
        self.depth += len(ancestry([node]))

    def inputs(self, box: Box) -> list[Request]:
        return [(self._inputs, box)]

    def evaluate(self, box: Box, values: Sequence[Any], given: Given) -> Any:
        (images,) = Tile([self._node], boxes.window_around(box), {**given, **values[0]}).images(np.empty)
        return {name: boxes.thinned(image, box) for name, image in images.items()}


def expression_of(node: Node, name: str) -> Expression:
    """One image of a plan."""
    if isinstance(node, Source):
        return Piecewise(Read(node, name), [2 * max(side, DEFAULT_TILE) for side in node.grid.tile])
    reach = [1] * len(node.grid.lead) + [2 * max(side, 32) for side in node.grid.tile]
    return Piecewise(Computed(node), reach, name)


class Evaluation:
    """One tile's inputs. What several expressions need is computed once, and dropped after its last use."""

    def __init__(self, root: PlanInputs, lead: Sequence[int], window: Window) -> None:
        self._root = root, boxes.box_of(lead, window)
        self._expressions: dict[str, Expression] = {root.token: root}
        self._hosts: dict[str, dict[Box, Box]] = {}
        self._inputs: dict[tuple[str, Box], list[Request]] = {}
        self._uses: Counter[tuple[str, Box]] = Counter()
        self._values: dict[tuple[str, Box], Any] = {}
        wanted, queue = {root.token: [self._root[1]]}, [(-root.depth, root.token)]
        while queue:  # The deepest first, so that all who want an expression have asked before its turn.
            _, token = heappop(queue)
            expression = self._expressions[token]
            is_plan = isinstance(expression, PlanInputs)
            hosts = {box: box for box in wanted[token]} if is_plan else boxes.merged(wanted[token])
            self._hosts[token] = hosts
            self._uses.update((token, hosts[box]) for box in wanted[token])
            for host in dict.fromkeys(hosts.values()):
                self._inputs[token, host] = expression.inputs(host)
                for operand, box in self._inputs[token, host]:
                    if operand.token not in wanted:
                        self._expressions[operand.token] = operand
                        heappush(queue, (-operand.depth, operand.token))
                    wanted.setdefault(operand.token, []).append(box)

    def requests(self) -> Iterator[Request]:
        """Each box that will be computed."""
        return ((self._expressions[token], box) for token, box in self._inputs)

    def images(self, given: Given) -> Given:
        found: Given = self._value(*self._root, given)
        return found

    def _value(self, expression: Expression, box: Box, given: Given, for_tile: bool = False) -> Any:
        expression, host = self._expressions[expression.token], self._hosts[expression.token][box]
        key = expression.token, host
        if key not in self._values:
            if for_tile and isinstance(expression, Read) and self._uses[key] == 1:
                return None  # Nothing else wants it, and a tile reads faster for itself.
            is_plan = isinstance(expression, PlanInputs)
            values = [self._value(*request, given, is_plan) for request in self._inputs[key]]
            self._values[key] = expression.evaluate(host, values, given)
        self._uses[key] -= 1
        value = self._values[key] if self._uses[key] else self._values.pop(key)
        if box == host:
            return value
        place = boxes.place_in(host, box)
        return {name: one[place] for name, one in value.items()} if isinstance(value, dict) else value[place]
