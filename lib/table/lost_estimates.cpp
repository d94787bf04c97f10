#include "table/lost_estimates.hpp"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <span>
#include <utility>

#include "certify/separated_levels.hpp"
#include "model/penalty.hpp"
#include "support/numbers.hpp"
#include "support/text.hpp"
#include "table/numbering.hpp"

namespace aarbcd {
namespace {

constexpr Index kNamedLevels = 3;
// Each term moves an ordinary row by about 1 along the ray. A move this small is the error of the
// least-squares fit, and so is one within the second factor of the largest on a row that was kept.
constexpr double kLeastMove = 1e-5;
constexpr double kAboveKeptMoves = 30;
// The scale of a term that is 0 on every row, so that any other value is far along the ray.
constexpr double kScaleOfZeros = 1e-30;

/// Each row's product with the encoding's ray.
Buffer<double> moves_along_ray(const Frame& frame) {
  Buffer<double> moves(frame.rows(), frame.encoding.ray);
  for (std::size_t k = 0; k < frame.terms.size(); ++k) {
    const std::vector<double>& ray = frame.encoding.terms[k].ray;
    if (!ray.empty()) frame.add_term(k, ray.data(), moves);
  }
  return moves;
}

/// The least and the largest on all ranks.
Interval range_of(const Frame& frame, ConstSpan values) {
  const auto [least, most] = std::ranges::minmax(values);
  Sums<2> ends{-least, most};
  frame.ranks().maximise(ends);
  return {-ends[0], ends[1]};
}

/// Half the range of a term's values, or their size if they are all the same.
double scale_of(const Frame& frame, const TermCells& cells) {
  if (cells.values.view.empty()) return 1;
  const auto [least, most] = range_of(frame, cells.values.view);
  return least < most ? most / 2 - least / 2 : std::max(std::abs(most), kScaleOfZeros);
}

bool is_constant(const Frame& frame, const TermCells& cells) {
  if (cells.values.view.empty()) return false;
  const auto [least, most] = range_of(frame, cells.values.view);
  return least == most;
}

// For random coefficients r, and any least-squares solution b of  X b = X r,  the difference r - b
// is a random vector in the null space of X. So it is orthogonal to a row x only if x lies in X's
// row space, which is when x's prediction is the same for all solutions (Searle 1971, section 5.4).
void find_ray(Frame& frame, const TermFilter& is_free, const LostEstimates::LeastSquares& fit) {
  Encoding& encoding = frame.encoding;
  std::vector<double> scales(frame.terms.size(), 1);
  std::uint64_t drawn = 0;
  for (std::size_t k = 0; k < scales.size(); ++k) {
    if (!is_free(encoding.terms[k])) continue;
    scales[k] = scale_of(frame, frame.terms[k]);
    Term& term = encoding.terms[k];
    term.ray.resize(term.columns());
    std::uint64_t next = drawn + frame.division(term).value_or(Ranks::Place{}).first;
    for (double& entry : term.ray)
      entry = (1 + 0x1p-64 * static_cast<double>(scrambled(++next))) / scales[k];
    drawn += frame.all_columns(term);
  }
  const Model fitted = fit(moves_along_ray(frame));
  encoding.ray = -fitted.intercepts.front();
  const double* coefficient = fitted.coefficients.data();
  for (std::size_t k = 0; k < scales.size(); ++k) {
    Term& term = encoding.terms[k];
    for (Index c = 0; c < std::ssize(term.ray); ++c) {
      term.ray[c] -= *coefficient++;
      if (!term.absorbed && !term.numbers.empty() && std::abs(term.ray[c]) * scales[k] < kLeastMove)
        term.ray[c] = 0;
    }
    if (!frame.dividing(term).any(!is_zero(term.ray))) term.ray.clear();
  }
  // Clearing the small entries of a column with a large mean moves every row alike.
  Buffer<double> moves = moves_along_ray(frame);
  const auto [least, most] = range_of(frame, moves);
  const double unit = std::max(kLeastMove, kAboveKeptMoves * (most - least));
  encoding.ray = (encoding.ray - (least + most) / 2) / unit;
  for (Term& term : encoding.terms) {
    for (double& entry : term.ray) entry /= unit;
  }
}

// Where pairs of factors were the cause, it takes no fit: within each connected component, one
// factor's effects can rise by any amount while the other's fall by it. Whole numbers keep those
// sums exact.
void find_ray_of_pairs(Frame& frame, const TermFilter& is_free) {
  std::vector<std::pair<TermColumns, Term*>> factors;
  for (std::size_t k = 0; k < frame.terms.size(); ++k) {
    Term& term = frame.encoding.terms[k];
    if (is_free(term) && term.numbers.empty())
      factors.emplace_back(TermColumns{frame.terms[k].codes, {}, term.columns(), 0, true}, &term)
          .first.division = frame.division(term);
  }
  std::uint64_t pairs = 0;
  for (const auto& [first, rising] : factors) {
    for (const auto& [second, falling] : factors) {
      if (falling == rising) break;
      const Components found = connected_components(first, second, {}, frame.ranks());
      if (found.count == 1) continue;
      const std::vector<Id>& components = found.of;
      const std::uint64_t salt = ++pairs << 32U;
      const auto move = [&](Index level) {
        return components[level] == 0
                   ? 0
                   : static_cast<double>(scrambled(salt + components[level]) >> 24U);
      };
      rising->ray.resize(first.levels);
      falling->ray.resize(second.levels);
      for (Index c = 0; c < first.levels; ++c) rising->ray[c] += move(c);
      for (Index c = 0; c < second.levels; ++c) falling->ray[c] -= move(first.levels + c);
    }
  }
}

std::string listed_names(const std::vector<std::string>& names) {
  std::string text;
  for (const std::string& name : names) text += concat(text.empty() ? "" : ", ", quote_text(name));
  return text;
}

}  // namespace

void LostEstimates::note(Frame& frame, const std::vector<char>& is_kept, Cause cause,
                         const TermFilter& is_free) {
  is_reported_ = false;
  levels_.resize(frame.terms.size());
  frame.encoding.ray = 0;
  std::vector<char> is_covered = is_kept;
  for (std::size_t k = 0; k < frame.terms.size(); ++k) {
    Term& term = frame.encoding.terms[k];
    term.ray.clear();
    const Buffer<Id>& codes = frame.terms[k].codes;
    std::vector<Id> has_rows(codes.empty() ? 0 : term.columns());
    for (Index i = 0; i < std::ssize(codes); ++i)
      has_rows[codes[i]] = is_kept[i] != 0 ? 1 : has_rows[codes[i]];
    if (codes.empty()) continue;
    frame.sharing(term).add_up(std::span(has_rows));
    Index lost = 0;
    std::vector<std::string> examples;
    for (Index c = 0; c < std::ssize(has_rows); ++c) {
      if (has_rows[c] == 0 && lost++ < kNamedLevels) examples.push_back(term.level(c));
    }
    lost = frame.dividing(term).total(lost);
    levels_[k].count += lost;
    for (std::string& each : frame.dividing(term).concatenate(std::move(examples))) {
      if (std::ssize(levels_[k].examples) < kNamedLevels)
        levels_[k].examples.push_back(std::move(each));
    }
    if (!is_free(term) || lost == 0) continue;
    term.lost_levels = true;
    for (Index i = 0; i < std::ssize(codes); ++i) {
      if (has_rows[codes[i]] == 0) is_covered[i] = 1;
    }
  }
  if (frame.ranks().any(std::ranges::count(is_covered, 0) > 0))
    cause_ = std::max(cause_.value_or(cause), cause);
}

void LostEstimates::report(Frame& frame, const TermFilter& is_free, bool has_explained_terms,
                           const LeastSquares& fit) {
  if (std::exchange(is_reported_, true)) return;
  bool needs_fit = cause_ == Cause::any_terms;
  for (std::size_t k = 0; k < levels_.size(); ++k) {
    const Term& term = frame.encoding.terms[k];
    if (is_free(term) && !term.numbers.empty())
      needs_fit = needs_fit || has_explained_terms || is_constant(frame, frame.terms[k]);
    if (levels_[k].count == 0 || (term.absorbed && !term.numbers.empty())) continue;
    frame.warn_once(concat("separation removed ", counted(levels_[k].count, "level"), " of ",
                           quote_text(term.name), " (", listed_names(levels_[k].examples),
                           levels_[k].count > kNamedLevels ? ", ...)" : ")",
                           term.lost_levels ? ", for which the prediction is missing" : ""));
  }
  if (!needs_fit && !cause_) return;
  needs_fit ? find_ray(frame, is_free, fit) : find_ray_of_pairs(frame, is_free);
  std::vector<std::string> numeric;
  std::vector<std::string> categorical;
  for (const Term& term : frame.encoding.terms) {
    if (!term.ray.empty())
      (term.absorbed || term.numbers.empty() ? categorical : numeric).push_back(term.name);
  }
  if (numeric.empty() && (categorical.empty() || !cause_)) return;
  frame.warn_once(concat("separation left no estimate for ",
                         numeric.empty() ? "some combinations of the levels of " : "",
                         listed_names(numeric.empty() ? categorical : numeric),
                         "; the prediction is missing for a row that depends on that"));
}

void drop_rows_along_ray(Frame& frame) {
  if (std::ranges::all_of(frame.encoding.terms, [](const Term& term) { return term.ray.empty(); }))
    return;
  const Buffer<double> moves = moves_along_ray(frame);
  if (const Index count = frame.keep([&](Index i) { return std::abs(moves[i]) <= 1; }); count > 0)
    frame.warnings.push_back(concat("the prediction is missing in ", counted(count, "row"),
                                    " for which separation has left no estimate"));
}

}  // namespace aarbcd
