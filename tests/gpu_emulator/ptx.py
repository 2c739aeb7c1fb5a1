"""Translates the PTX that NVRTC makes into C++, so that the emulator runs what a driver would be given.

An instruction that is not known here is an error. ptx.h has the helpers.
"""

import io
import re

# By an opcode, with the modifiers that change its meaning. a to d are the sources as the instruction's type T, and
# A to D their raw bits.
VALUES = {
    "add": "{a} + {b}",
    "sub": "{a} - {b}",
    "mul": "{a} * {b}",
    "mul.hi": "__int128({a}) * {b} >> WIDTH<{T}>",
    "mad": "{a} * {b} + {c}",
    "fma": "std::fma({a}, {b}, {c})",
    "fma.rm": "rounded_down(f64({a}) * {b} + {c})",
    "div": "quotient({a}, {b})",
    "rem": "{b} ? {a} % {b} : {a}",
    "neg": "-{a}",
    "abs": "std::abs({a})",
    "min": "lesser({a}, {b})",
    "max": "greater({a}, {b})",
    "copysign": "std::copysign({b}, {a})",
    "rcp": "1 / {a}",
    "sqrt": "std::sqrt({a})",
    "ex2": "std::exp2({a})",
    "and": "{a} & {b}",
    "or": "{a} | {b}",
    "xor": "{a} ^ {b}",
    "not": "{a} ^ {T}(-1)",
    "shl": "shifted_left({a}, {B})",
    "shr": "shifted_right({a}, {B})",
    "shf.l": "__funnelshift_l({a}, {b}, {c})",
    "shf.r": "__funnelshift_r({a}, {b}, {c})",
    "popc": "__builtin_popcountll({a})",
    "clz": "leading_zeros({a})",
    "brev": "reversed({a})",
    "bfind.shiftamt": "{a} ? leading_zeros({a}) : -1",
    "bfi": "inserted({a}, {b}, {C}, {D})",
    "shfl.bfly": "__shfl_xor_sync({d}, {a}, {b})",
    "shfl.down": "__shfl_down_sync({d}, {a}, {b})",
    "vote.ballot": "__ballot_sync({B}, {A})",
    "vote.any": "__any_sync({B}, {A})",
    "atom.add": "atomicAdd(reinterpret_cast<int*>({A}), {b})",
    "atom.min": "atomicMin(reinterpret_cast<int*>({A}), {b})",
    "atom.cas": "atomicCAS(reinterpret_cast<int*>({A}), {b}, {c})",
}
BITS = {
    "mov": "{A}",
    "cvta": "{A}",
    "selp": "{C} ? {A} : {B}",
    "mul.wide": "Bits({a}) * Bits({b})",
    "setp.num": "!std::isunordered({a}, {b})",
    "setp.nan": "std::isunordered({a}, {b})",
}
for _name, _sign, _opposite in (("lt", "<", "ge"), ("le", "<=", "gt"), ("gt", ">", "le"), ("ge", ">=", "lt")):
    BITS |= {f"setp.{_name}": f"{{a}} {_sign} {{b}}", f"setp.{_opposite}u": f"!({{a}} {_sign} {{b}})"}
BITS |= {"setp.eq": "{a} == {b}", "setp.neu": "{a} != {b}", "setp.ne": "{a} < {b} || {a} > {b}"}
CONTROL = {"ret": "return", "bra": "goto {}", "bar": "__syncthreads()", "bar.warp": "__syncwarp()"}
ROUNDING = {
    "rni": "std::rint({})",
    "rzi": "std::trunc({})",
    "rmi": "std::floor({})",
    "sat": "lesser(greater({}, 0.f), 1.f)",
}
NEUTRAL = {"rn", "ftz", "approx", "lo", "uni", "sync", "wrap", "global", "to", "volatile"}  # to the choice of a form
SPECIAL = {"%tid.x": "threadIdx.x", "%ctaid.x": "blockIdx.x", "%ntid.x": "blockDim.x"}
_TYPE = re.compile(r"[usbf]\d+|pred")


def compiled(source):
    """As CuPy compiles it."""
    from cupy.cuda import compiler

    options = "-std=c++17", "-ftz=true", "-arch=compute_80"
    text, _ = compiler._NVRTCProgram(source, method="ptx").compile(options, io.StringIO())
    return text.decode() if isinstance(text, bytes) else text


def translated(text):
    """The entry points of `compiler.kernels`."""
    text, offsets, size = re.sub("//.*", "", text), {}, 0
    for alignment, name, length in re.findall(r"\.shared \.align (\d+) \.b8 (\w+)\[(\d+)\]", text):
        offsets[name] = size + -size % int(alignment)
        size = offsets[name] + int(length)
    code = [f"alignas(16) static char shared[{size + 1}];"]
    for name, parameters, body in re.findall(r"\.entry (\w+)\((.*?)\).*?\{(.*?)\n\}", text, re.DOTALL):
        declared = re.findall(r"\.[usbf](\d+) (\w+)(?:\[(\d+)\])?", parameters)
        symbols = offsets | {own: f"Bits(packed[{number}])" for number, (_, own, _) in enumerate(declared)}
        sizes = [str(int(bits) // 8 * int(count or 1)) for bits, _, count in declared]
        registers = {_operand(each, {}) for each in re.findall(r"%\w+(?![\w.<])", body)}
        lines = (_statement(line, symbols) for line in re.findall(r"\$\w+:|^\s*[@a-z][^;]*", body, re.MULTILINE))
        code += [
            f'extern "C" int size_{name}(int i) {{ const int sizes[] = {{{", ".join(sizes)}, 0}}; return sizes[i]; }}'
        ]
        code += [f'extern "C" void emu_{name}(void** packed) {{', *(f"Bits {each} = 0;" for each in sorted(registers))]
        code += [*lines, "}"]
    return "\n".join(code)


def _operand(text, symbols):
    """Its raw bits."""
    if text[0] == "[":
        return " + ".join(_operand(each, symbols) for each in text[1:-1].split("+"))
    if text[0] in "%$!":
        return SPECIAL.get(text) or text.partition("|")[0].replace("%", "r_").replace("$", "")
    return f"Bits({symbols.get(text, re.sub('^0[fd]', '0x', text))})"


def _statement(line, symbols):
    if (line := line.strip()).endswith(":"):
        return f"{line[1:]};"
    guard, instruction, rest = re.fullmatch(r"(?:@(\S+)\s+)?(\S+)\s*(.*)", line, re.DOTALL).groups()
    opcode, *modifiers = instruction.split(".")
    types = [each for each in modifiers if _TYPE.fullmatch(each)]
    form = ".".join([opcode, *(each for each in modifiers if each not in NEUTRAL and each not in types)])
    groups = [re.findall(r"[^{},\s]+", each) for each in re.findall(r"\{.*?\}|[^,\s]+", rest)]
    operands = [[_operand(each, symbols) for each in group] for group in groups]
    if form in CONTROL:
        action = CONTROL[form].format(*(each for (each,) in operands))
    elif opcode in ("ld", "st"):
        action = _access(opcode == "ld", types[0], "shared" in modifiers, *operands)
    elif opcode == "mov" and len(operands[0]) == 2:
        action = "{0} = u32({2}), {1} = {2} >> 32".format(*operands[0], *operands[1])
    elif opcode == "mov" and len(operands[1]) == 2:
        action = "{} = u32({}) | {} << 32".format(*operands[0], *operands[1])
    else:
        action = f"{operands[0][0]} = {_result(form, types, 'ftz' in modifiers, [each for (each,) in operands[1:]])}"
    return f"if ({_operand(guard, symbols)}) {{ {action}; }}" if guard else f"{action};"


def _access(loads, kind, is_shared, target, source):
    (address,), values = (source, target) if loads else (target, source)
    kind = kind.replace("f", "b")  # a move keeps a NaN's bits
    address = f"Bits(shared) + u32({address})" if is_shared else address
    start = f"volatile {kind}* p = at<{kind}>({address}, {len(values)});"
    moves = (f"{each} = p[{i}];" if loads else f"p[{i}] = {each};" for i, each in enumerate(values))
    return f"{{ {start} {' '.join(moves)} }}"


def _result(form, types, flushes, sources):
    def flush(bits, kind):
        return f"flushed({bits})" if flushes and kind == "f32" else bits

    own, given = types[0], types[-1]
    names = dict(zip("abcd", (f"read<{given}>({flush(each, given)})" for each in sources), strict=False))
    names |= dict(zip("ABCD", sources, strict=False), T=own)
    if form in BITS:
        return BITS[form].format(**names)
    if form.partition(".")[0] == "cvt":
        value = names["a"]
        for rounding in form.split(".")[1:]:
            value = ROUNDING[rounding].format(value)
        return flush(f"write(converted<{own}>({value}))", own)
    return flush(f"write<{own}>({VALUES[form].format(**names)})", own)
