#include "table/precision.hpp"

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <limits>
#include <string_view>
#include <utility>
#include <vector>

#include "support/numbers.hpp"
#include "support/simd.hpp"
#include "support/text.hpp"
#include "support/unicode.hpp"
#include "table/cells.hpp"
#include "table/numbering.hpp"

namespace aarbcd {
namespace {

constexpr Index kSampledCells = 512;
// A column whose standard deviation is under this many steps, such as a dummy or a small count, is
// taken to be exact.
constexpr double kLeastSteps = 50;

/// The significant digits and the exponent of a number's shortest decimal form.
std::pair<int, int> shortest_form(double value) {
  std::array<char, 32> store{};
  const std::string_view text(
      store.data(),
      std::to_chars(store.begin(), store.end(), value, std::chars_format::scientific).ptr);
  const std::size_t e = text.find('e');
  return {std::ranges::count_if(text.substr(0, e), is_digit),
          static_cast<int>(read_number(text.substr(e + 1)).value)};
}

/// Whether it is a float, or the shortest decimal that reads back as one.
bool is_single_precision(double value) {
  if (std::abs(value) > std::numeric_limits<float>::max()) return false;
  const auto single = static_cast<float>(value);
  return single == value || read_number(concat(single)).value == value;
}

}  // namespace

// Rounding to a step q leaves an error of at most q / 2, whose mean square is about q^2 / 12.
double rounding_square(ConstSpan column, const Ranks& ranks, bool are_whole_numbers_exact) {
  std::vector<double> sample;
  for (Index k = 0; k < std::min(kSampledCells, std::ssize(column)); ++k)
    sample.push_back(column[std::ssize(column) > kSampledCells ? scrambled(k) % column.size() : k]);
  sample = ranks.concatenate(std::move(sample));
  const Index count = std::ssize(sample);
  const auto mean_of = [&](const auto& term) {
    return sum_terms(count, [&](Index k) { return term(sample[k]); }) / static_cast<double>(count);
  };
  const double mean = mean_of([](double x) { return x; });
  const double coarsest = mean_of([&](double x) { return square(x - mean); }) / square(kLeastSteps);
  if (coarsest == 0) return 0;

  int digits = 0;
  int last_place = std::numeric_limits<int>::max();
  for (const double x : sample) {
    if (x == 0) continue;
    const auto [own, exponent] = shortest_form(x);
    digits = std::max(digits, own);
    last_place = std::min(last_place, exponent - own + 1);
  }
  if (are_whole_numbers_exact && last_place >= 0) return 0;
  const bool is_single = std::ranges::all_of(sample, is_single_precision);
  const double squared_step = mean_of([&](double x) {
    const int place =
        x == 0 ? last_place : std::max(last_place, shortest_form(x).second - digits + 1);
    const double single_step =
        is_single && x != 0 ? std::ldexp(std::numeric_limits<float>::epsilon(), std::ilogb(x)) : 0;
    return square(std::max(std::pow(10.0, place), single_step));
  });
  return squared_step <= coarsest ? squared_step / 4 : 0;
}

}  // namespace aarbcd
