"""Checks that each C++ file includes the standard header of every std:: name that it uses.

One library's headers include each other in ways that the next one's do not. A source file may lean
on the header of its own name, and on no other. With --fix, the missing lines are added.
"""

import re
import sys
from pathlib import Path

NAMES_BY_HEADER = """
algorithm: adjacent_find all_of any_of binary_search clamp copy copy_if copy_n count count_if equal
    fill fill_n find find_first_of find_if find_if_not for_each generate includes inplace_merge
    is_permutation is_sorted
    is_sorted_until lexicographical_compare lower_bound max max_element min min_element minmax
    none_of nth_element partial_sort partial_sort_copy partition partition_point
    remove_if replace reverse
    rotate set_difference set_union shuffle sort stable_partition stable_sort swap_ranges transform
    replace_if unique upper_bound
array: array
atomic: atomic memory_order_acquire memory_order_release
bit: bit_cast bit_ceil bit_floor bit_width countr_zero endian has_single_bit popcount rotl
cctype: tolower toupper
charconv: chars_format from_chars to_chars
chrono: chrono
cmath: abs asinh atanh cbrt ceil copysign cos erfc exp expm1 floor fma fmax fmin hypot ilogb
    isfinite isinf isnan isunordered ldexp log log10 log1p log2 lround nan nextafter pow round
    signbit sin sinh sqrt tanh trunc
concepts: convertible_to same_as signed_integral
csignal: raise sig_atomic_t signal
cstddef: max_align_t
cstdint: int8_t int16_t int32_t int64_t uint16_t uint32_t uint64_t uint8_t uintmax_t uintptr_t
cstdio: fputs
cstdlib: _Exit abort free getenv
cstring: memchr memcpy memmove memset
deque: deque
exception: current_exception exception exception_ptr make_exception_ptr rethrow_exception
filesystem: filesystem
fstream: ifstream ofstream
functional: bind_front function greater greater_equal hash identity less mem_fn plus
iomanip: setw
iostream: cerr cout
iterator: back_inserter distance next prev
limits: numeric_limits
locale: locale numpunct
map: map multimap
memory: align make_shared make_unique shared_ptr unique_ptr
condition_variable: condition_variable condition_variable_any
mutex: mutex scoped_lock unique_lock
new: align_val_t bad_alloc nothrow_t
numbers: numbers
numeric: accumulate inner_product iota partial_sum reduce transform_reduce
optional: nullopt optional
ostream: ostream
random: bernoulli_distribution gamma_distribution mt19937_64 normal_distribution
    poisson_distribution uniform_int_distribution uniform_real_distribution
ranges: contiguous_range range range_value_t
set: set
span: as_bytes as_writable_bytes span
sstream: istringstream ostringstream
stdexcept: logic_error runtime_error
stop_token: stop_token
streambuf: streambuf
string: getline stod stoi stol string to_string
string_view: string_view string_view_literals u16string_view
system_error: errc error_code generic_category
thread: jthread this_thread thread
tuple: apply ignore tie tuple tuple_size_v
type_traits: conditional_t decay_t false_type integral_constant invoke_result_t is_arithmetic_v
    is_floating_point_v is_integral_v is_same_v is_trivially_copyable_v is_void_v true_type
unordered_map: unordered_map unordered_multimap
utility: as_const exchange forward in_place move pair swap
variant: get_if holds_alternative variant visit
vector: vector
"""
# These come with whatever container or stream they are used on.
ALWAYS_THERE = "size_t ptrdiff_t ssize size begin end get erase erase_if initializer_list ios byte"
HEADER_OF = {
    name: header
    for header, names in re.findall(r"(\w+):(.*(?:\n .*)*)", NAMES_BY_HEADER)
    for name in names.split()
}
STANDARD_INCLUDE = re.compile(r"^#include <(\w+)>", re.MULTILINE)


def lacking(path: Path) -> list[str]:
    text = path.read_text()
    own = path.with_suffix(".hpp")
    included = set(STANDARD_INCLUDE.findall(text + (own.read_text() if own.exists() else "")))
    names = set(re.findall(r"\bstd::(?:ranges::)?(\w+)", re.sub(r"//.*", "", text)))
    names -= set(ALWAYS_THERE.split())
    if unknown := names - set(HEADER_OF):
        print(f"{path}: add to the table in {__file__}: {' '.join(sorted(unknown))}")
        return ["?"]
    return sorted({HEADER_OF[name] for name in names} - included)


def add(path: Path, headers: list[str]) -> None:
    """clang-format then sorts them."""
    text = path.read_text()
    last = list(
        re.finditer(r"^#(include .*|pragma once)\n", text.split("\nnamespace")[0], re.MULTILINE)
    )[-1]
    lines = "".join(f"#include <{header}>\n" for header in headers)
    path.write_text(text[: last.end()] + lines + text[last.end() :])


def main() -> int:
    faults = 0
    for path in (Path(word) for word in sys.argv[1:] if word != "--fix"):
        headers = lacking(path)
        if headers and headers != ["?"] and "--fix" in sys.argv:
            add(path, headers)
        elif headers:
            print(f"{path}: it does not include {', '.join(headers)}")
            faults += 1
    return int(faults > 0)


if __name__ == "__main__":
    sys.exit(main())
