// How a Design takes in and checks the caller's arrays.
#include <cmath>
#include <numeric>

#include "sparse/design.hpp"
#include "support/text.hpp"

namespace aarbcd {
namespace {

// Leaves room to multiply a squared norm by weights and sum it without overflow.
constexpr double kLargestSquaredNorm = 1e280;
// With fewer nonzeros than this, a thread costs more to wake than it saves.
constexpr double kWorkPerThread = 20000;
// The threads' own vectors may take this share of the memory left; the rest is better spent on
// tiles.
constexpr double kThreadsShareOfMemory = 0.25;

struct Findings {
  double largest = 0;
  double total = 0;
  bool sorted = true;
  bool ones = true;
  bool floats = true;
};

template <class Row>
[[gnu::noinline]] void check_each_entry(const Column<Row>& column, Index j, Index rows) {
  for (Index k = 0; k < column.size; ++k) {
    const Index row = column.rows[k];
    if (row < 0 || row >= rows) {
      throw Error(concat("column ", j, ": row index ", row, " is outside 0 to ", rows - 1));
    }
    if (!std::isfinite(column.values[k])) {
      throw Error(concat("row ", row, ", column ", j, ": the value is ", column.values[k]));
    }
  }
}

template <class Row>
double inspect_column(const Column<Row>& column, Index j, Index rows, Findings& found) {
  if (column.size == 0) return 0;
  const double* values = column.values;
  const double norm = dot(column.size, values, values);
  Row disorder = 0;
  for (Index k = 1; k < column.size; ++k) disorder |= column.rows[k] <= column.rows[k - 1];
  if (disorder != 0 || column.rows[0] < 0 || column.rows[column.size - 1] >= rows ||
      !(norm <= kLargestSquaredNorm)) {
    check_each_entry(column, j, rows);
    if (disorder == 0) {
      throw Error("a column has a norm over 1e140, too large to square: rescale the data");
    }
    found.sorted = false;
  }
  Index other = 0;
  if (found.ones) {
    for (Index k = 0; k < column.size; ++k) other |= values[k] != 1;
    found.ones = other == 0;
  }
  if (!found.ones && found.floats) {
    other = 0;
    for (Index k = 0; k < column.size; ++k) other |= values[k] != static_cast<float>(values[k]);
    found.floats = other == 0;
  }
  found.largest = std::max(found.largest, norm);
  found.total += norm;
  return norm;
}

}  // namespace

Design::Design(const CscView& matrix, bool intercept, const Team& team, MemoryBudget budget)
    : budget_(std::move(budget)), view_(matrix), intercept_(intercept), team_(team) {
  prepare();
}

Design::Design(CscMatrix matrix, bool intercept, const Team& team, MemoryBudget budget)
    : budget_(std::move(budget)),
      held_copy_(budget_, CscMatrix::bytes(matrix.nonzeros(), matrix.columns()),
                 "a copy of some columns"),
      owned_(std::move(matrix)),
      view_(owned_.view()),
      intercept_(intercept),
      team_(team) {
  prepare();
}

void Design::prepare() {
  if (rows() < 0 || features() < 0 || rows() > kMaxDimension || features() > kMaxDimension) {
    throw Error(concat("the matrix is ", rows(), " by ", features(),
                       "; each dimension must be from 0 to ", kMaxDimension));
  }
  held_ = reserve_vectors(intercept_ ? (view_.wide_row_indices ? 2 : 1.5) : 0,
                          view_.wide_offsets ? 1 : 2);
  take_offsets();
  // Each thread keeps partial sums as long as a side of the matrix, and must earn them.
  const auto sides = static_cast<double>(std::max(rows(), features()));
  team_ = team_.sized_for(static_cast<double>(nonzeros()), std::max(kWorkPerThread, sides / 2));
  team_ = team_.sized_for(kThreadsShareOfMemory * budget_.left(), vector_bytes(1, 1) + 1);
  split_columns();
  if (!inspect()) {
    sort_entries();
    split_columns();
    inspect();
  }
  if (intercept_) add_intercept();
  held_by_threads_ = {budget_, array_bytes((team_.size() - 1) * rows()),
                      "the threads' partial sums"};
}

void Design::set_basis(Basis basis) {
  if (basis.empty() && basis_.empty()) return;
  Reservation held = reserve_vectors(0, basis.empty() ? 0 : 1);
  Buffer<const double*> replaced(basis.empty() ? 0 : features());
  for (Index j = 0; j < std::ssize(replaced); ++j) replaced[j] = view_.values + offsets_[j];
  for (const Basis::Change& change : basis.changes())
    replaced[change.column] = change.values.data();
  held_by_basis_ = std::move(held);
  replaced_ = std::move(replaced);
  basis_ = std::move(basis);
  inspect();
}

void Design::use_one_thread() {
  team_ = team_.sized_for(1, 1);
  split_columns();
  partial_rows_ = Buffer<double>();
  held_by_threads_ = {};
}

void Design::take_offsets() {
  if (view_.offsets == nullptr) throw Error("the matrix's offsets are a null pointer");
  if (view_.wide_offsets) {
    offsets_ = static_cast<const Index*>(view_.offsets);
  } else {
    const auto* narrow = static_cast<const Id*>(view_.offsets);
    widened_offsets_.resize(features() + 1);
    std::copy_n(narrow, features() + 1, widened_offsets_.data());
    offsets_ = widened_offsets_.data();
  }
  if (offsets_[0] != 0) throw Error(concat("the first offset is ", offsets_[0], "; it must be 0"));
  const Index* end = offsets_ + features() + 1;
  if (const Index* fall = std::is_sorted_until(offsets_, end); fall != end) {
    throw Error(concat("column ", fall - offsets_ - 1, ": the offsets fall from ", fall[-1], " to ",
                       *fall));
  }
  if (end[-1] > 0 && (view_.row_indices == nullptr || view_.values == nullptr)) {
    throw Error("the matrix has entries, but its row indices or values are a null pointer");
  }
}

void Design::split_columns() {
  constexpr Index kEntriesPerColumn = 8;  // what starting a column costs
  constexpr Index kDenseGain = 4;         // the intercept needs no row indices
  const auto work_before = [&](const Index& offset) {
    return offset + kEntriesPerColumn * (&offset - offsets_);
  };
  const Range work{0, work_before(offsets_[features()]) + (intercept_ ? rows() / kDenseGain : 0)};
  column_splits_.assign(team_.size() + 1, variables());
  for (int part = 0; part < team_.size(); ++part) {
    const Index before = share(work, part, team_.size()).begin;
    const auto earlier = [&](const Index& offset) { return work_before(offset) < before; };
    column_splits_[part] =
        std::partition_point(offsets_, offsets_ + features(), earlier) - offsets_;
  }
}

bool Design::inspect() {
  squared_norms_.resize(variables());
  std::vector<Findings> findings(team_.size());
  team_.run([&](int part) {
    findings[part] = with_columns([&](auto column) {
      return vectorised(team_.wide(), [&] {
        Findings found;
        const Index end = std::min(column_splits_[part + 1], features());
        for (Index j = column_splits_[part]; j < end; ++j) {
          squared_norms_[j] = inspect_column(column(j), j, rows(), found);
        }
        return found;
      });
    });
  });
  const auto all = [&](bool Findings::*flag) {
    return std::all_of(findings.begin(), findings.end(), [&](auto& each) { return each.*flag; });
  };
  largest_ = total_ = 0;
  for (const Findings& found : findings) {
    largest_ = std::max(largest_, found.largest);
    total_ += found.total;
  }
  kind_ = all(&Findings::floats) ? ValueKind::floats : ValueKind::doubles;
  if (all(&Findings::ones)) kind_ = ValueKind::ones;
  return all(&Findings::sorted);
}

void Design::sort_entries() {
  held_copy_ = {budget_, CscMatrix::bytes(offsets_[features()], features()),
                "a copy of the matrix with sorted rows"};
  CscMatrix sorted;
  sorted.rows = rows();
  sorted.offsets.reserve(features() + 1);
  sorted.indices.reserve(offsets_[features()]);
  sorted.values.reserve(offsets_[features()]);
  std::vector<std::pair<Index, double>> entries;
  with_columns([&](auto column) {
    for (Index j = 0; j < features(); ++j) {
      const auto source = column(j);
      entries.clear();
      for (Index k = 0; k < source.size; ++k)
        entries.emplace_back(source.rows[k], source.values[k]);
      std::sort(entries.begin(), entries.end());
      Index previous = -1;
      for (const auto& [row, value] : entries) {
        if (std::exchange(previous, row) == row) {
          sorted.values.back() += value;
        } else {
          sorted.add(row, value);
        }
      }
      sorted.end_column();
    }
  });
  owned_ = std::move(sorted);
  view_ = owned_.view();
  offsets_ = owned_.offsets.data();
}

void Design::add_intercept() {
  const auto count_up = [&](auto& every_row) {
    every_row.resize(rows());
    std::iota(every_row.begin(), every_row.end(), 0);
  };
  view_.wide_row_indices ? count_up(every_wide_row_) : count_up(every_row_);
  ones_.assign(rows(), 1.0);
  squared_norms_.back() = static_cast<double>(rows());
}

}  // namespace aarbcd
