"""Finding out, from its LLVM code, whether a jitted function may write to its arguments.

The method is Andersen's points-to analysis. Memory is divided into regions: one for all that the
arguments reach, and one for each place in the code that allocates. Each value has the set of
regions to which it may point, and each region has the set to which its contents may point. The sets
grow until no instruction adds to them. Whatever cannot be followed counts as a write: a
pointer that is made from an integer of unknown origin may point anywhere, so a store or a call
through such a pointer is a write. A random generator reaches its state in that way.

Compiling the function for read-only arrays would not do. Numba lets `a += 1` and `a.sort()` write
to such an array, and has no read-only list, dict or jitclass.
"""

import re
from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable, Iterator
from typing import Any, NamedTuple

# The C functions that are known to write through no arguments but those at these places.
_WRITTEN_PLACES = {
    r"llvm\.mem(cpy|move|set)\..*": [0],
    r"llvm\.(?!mem|.*store|.*scatter).*|memcmp|bcmp": [],
    r"NRT_(incref|decref)": [],  # reference counts are atomic
    r"NRT_Free": [],  # of the temporary copy that an assignment to a slice may make
    r"numba_attempt_nocopy_reshape": [5],
    r"numba_xx(dot|gemv|gemm|nrm2)": [-1],
    r"numba_(list|dict)_(length|allocated|size_address|base_ptr|is_mutable)": [],
    r"numba_(list_getitem|dict_lookup)": [-1],
    r"numba_(list|dict)_iter": [0],
    r"numba_list_iter_next": [0, 1],
    r"numba_dict_iter_next": [0, 1, 2],
}


class _Region(NamedTuple):
    kind: str  # "shared", "unknown", "stack", "block", or the "data" to which a block points
    origin: Hashable = None


_SHARED, _UNKNOWN = _Region("shared"), _Region("unknown")
_Regions = set[_Region]


class _Instruction(NamedTuple):
    opcode: str
    result: int
    operands: list[int]  # those of a call end with the function
    gives_pointer: bool


def _may_hold_pointer(value: Any) -> bool:
    """A named structure, whose name starts with a percent sign, may hold anything."""
    return re.search(r"ptr|\*|%", str(value.type)) is not None


def _instructions_of(function: Any) -> list[_Instruction]:
    """Return the instructions that can pass a pointer on. A value is known by its hash."""
    return [
        _Instruction(
            value.opcode, hash(value), list(map(hash, value.operands)), _may_hold_pointer(value)
        )
        for block in function.blocks
        for value in block.instructions
        if value.opcode not in ("br", "icmp", "fcmp")
    ]


class _Frame:
    """One function, as called from one place. Another call of the function has its own sets."""

    def __init__(self, function: Any, caller: "_Frame | None") -> None:
        self.function, self.caller = function, caller
        self.targets: defaultdict[int, _Regions] = defaultdict(set)
        self.parameters = [self.targets[hash(value)] for value in function.arguments]
        self.returned: _Regions = set()
        self.callees: dict[int, _Frame] = {}

    def running(self, function: Any) -> "_Frame | None":
        """Return the frame that a recursive call of this function shares, if there is one."""
        if self.function is function:
            return self
        return self.caller.running(function) if self.caller else None


class _Analysis:
    def __init__(self, module: Any) -> None:
        self.functions = {hash(function): function for function in module.functions}
        self.instructions: dict[int, list[_Instruction]] = {}
        self.contents: defaultdict[_Region, _Regions] = defaultdict(set)
        self.contents.update({_SHARED: {_SHARED}, _UNKNOWN: {_UNKNOWN}})
        self.frames: list[_Frame] = []
        self.has_grown = self.has_written = False

    def add(self, regions: _Regions, more: _Regions) -> None:
        if not more <= regions:
            regions |= more
            self.has_grown = True

    def enter(self, function: Any, caller: _Frame | None) -> _Frame:
        if hash(function) not in self.instructions:
            self.instructions[hash(function)] = _instructions_of(function)
        self.frames.append(_Frame(function, caller))
        return self.frames[-1]

    def new_block(self, origin: Hashable) -> _Regions:
        block = _Region("block", origin)
        self.add(self.contents[block], {_Region("data", origin)})
        return {block}

    def load(self, regions: Iterable[_Region]) -> _Regions:
        return set().union(*(self.contents[region] for region in regions))

    def write_to(self, regions: _Regions) -> None:
        self.has_written |= _SHARED in regions or _UNKNOWN in regions

    def store(self, stored: _Regions, regions: _Regions) -> None:
        self.write_to(regions)
        for region in regions:
            self.add(self.contents[region], stored)

    def call(self, frame: _Frame, instruction: _Instruction) -> _Regions:
        *arguments, address = (frame.targets[operand] for operand in instruction.operands)
        given: _Regions = set().union(*arguments)
        function = self.functions.get(instruction.operands[-1])
        name = "" if function is None else function.name
        for pattern, places in _WRITTEN_PLACES.items():
            if re.fullmatch(pattern, name):
                for place in places:
                    self.store(self.load(given), arguments[place])
                return given | self.load(given)
        if function is None or function.is_declaration:
            # An array goes to Python as a structure on the stack.
            on_stack = self.load(region for region in given if region.kind == "stack")
            self.write_to(given | on_stack | (address & {_UNKNOWN}))
            return self.new_block((frame, instruction.result)) | self.load(given)
        if instruction.result not in frame.callees:
            callee = frame.running(function) or self.enter(function, frame)
            frame.callees[instruction.result] = callee
        callee = frame.callees[instruction.result]
        for parameter, argument in zip(callee.parameters, arguments, strict=False):
            self.add(parameter, argument)
        return callee.returned

    def follow(self, frame: _Frame, instruction: _Instruction) -> None:
        result = frame.targets[instruction.result]
        operands = [frame.targets[operand] for operand in instruction.operands]
        match instruction.opcode:
            case "alloca":
                self.add(result, {_Region("stack", (frame, instruction.result))})
            case "load":
                if instruction.gives_pointer:
                    self.add(result, self.load(operands[0]))
            case "store":
                self.store(*operands)
            case "atomicrmw" | "cmpxchg":
                self.store(operands[-1], operands[0])
            case "call" | "invoke":
                returned = self.call(frame, instruction)
                if instruction.gives_pointer:
                    self.add(result, returned)
            case "ret":
                self.add(frame.returned, set().union(*operands))
            case _:  # also arithmetic, since Numba finds a strided item through an integer
                self.add(result, set().union(*operands))

    def each_instruction(self) -> Iterator[tuple[_Frame, _Instruction]]:
        for frame in self.frames:  # which may grow meanwhile
            for instruction in self.instructions[hash(frame.function)]:
                yield frame, instruction

    def settle(self) -> None:
        while self.has_grown and not self.has_written:
            self.has_grown = False
            for frame, instruction in self.each_instruction():
                self.follow(frame, instruction)

    def mark_unknown_pointers(self) -> None:
        """Only the settled sets show which integers come from no known pointer."""
        for frame, instruction in self.each_instruction():
            if instruction.opcode == "inttoptr" and not frame.targets[instruction.result]:
                self.add(frame.targets[instruction.result], {_UNKNOWN})


def may_write(module: Any, name: str, places: Collection[int]) -> bool:
    """Say whether a function of an LLVM module may write to what some of its parameters reach."""
    analysis = _Analysis(module)
    entry = analysis.enter(analysis.functions[hash(module.get_function(name))], None)
    for place, value in enumerate(entry.function.arguments):
        if _may_hold_pointer(value):
            entry.parameters[place] |= {_SHARED} if place in places else analysis.new_block(place)
    analysis.has_grown = True
    analysis.settle()
    analysis.mark_unknown_pointers()
    analysis.settle()
    return analysis.has_written
