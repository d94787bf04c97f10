#include "matrix/compressed_matrix.hpp"

#include <algorithm>
#include <numeric>
#include <type_traits>
#include <utility>
#include <variant>

#include "support/text.hpp"

namespace aarbcd {

namespace {

template <class View>
ValueArray values_of(const View& view) {
  return view.values != nullptr ? ValueArray(view.values) : ValueArray(view.float_values);
}

}  // namespace

Index entries_of(const MatrixView& matrix) {
  const auto is_valid = [](Index size) { return size >= 0 && size <= kMaxDimension; };
  if (!is_valid(rows_of(matrix)) || !is_valid(columns_of(matrix))) return 0;
  return std::visit(
      []<class View>(const View& view) -> Index {
        if constexpr (std::is_same_v<View, DenseView>) {
          return view.rows * view.columns;
        } else {
          if (view.offsets == nullptr) return 0;
          const Index lines = std::is_same_v<View, CsrView> ? view.rows : view.columns;
          return view.wide_offsets ? static_cast<const Index*>(view.offsets)[lines]
                                   : static_cast<const Id*>(view.offsets)[lines];
        }
      },
      matrix);
}

CompressedMatrix::CompressedMatrix(const MatrixView& matrix, const MemoryBudget& budget) {
  std::visit([&](const auto& view) { take(view, budget); }, matrix);
  if (entries() > 0 && (indices_ == nullptr || values_.is_null())) {
    throw Error(concat("the matrix has entries, but its ",
                       is_dense_ ? "" : (are_rows_ ? "column indices or " : "row indices or "),
                       "values are a null pointer"));
  }
}

CompressedMatrix::CompressedMatrix(CscMatrix matrix, bool are_rows, Reservation held,
                                   ValueArray values)
    : held_(std::move(held)),
      owned_(std::move(matrix)),
      are_rows_(are_rows),
      count_(owned_.columns()),
      length_(owned_.rows),
      offsets_(owned_.offsets.data()),
      indices_(owned_.indices.data()),
      values_(values.is_null() ? owned_.values.data() : values) {}

CompressedMatrix::CompressedMatrix(CscMatrix pattern, Buffer<float> values, Reservation held)
    : CompressedMatrix(std::move(pattern), false, std::move(held), values.data()) {
  owned_singles_ = std::move(values);
}

double CompressedMatrix::bytes() const {
  const std::size_t index_bytes = is_dense_ ? 0 : (wide_indices_ ? sizeof(Index) : sizeof(Id));
  return array_bytes(entries(), values_.item_bytes() + index_bytes) + array_bytes(count_ + 1);
}

void CompressedMatrix::take_shape(Index rows, Index columns, bool are_rows) {
  if (rows < 0 || columns < 0 || rows > kMaxDimension || columns > kMaxDimension) {
    throw Error(concat("the matrix is ", rows, " by ", columns,
                       "; each dimension must be from 0 to ", kMaxDimension));
  }
  are_rows_ = are_rows;
  count_ = are_rows ? rows : columns;
  length_ = are_rows ? columns : rows;
}

void CompressedMatrix::take_offsets(const void* offsets, bool wide, const MemoryBudget& budget) {
  if (offsets == nullptr) throw Error("the matrix's offsets are a null pointer");
  if (wide) {
    offsets_ = static_cast<const Index*>(offsets);
  } else {
    held_ = {budget, array_bytes(count_ + 1), "solving a problem of this shape"};
    owned_.offsets.resize(count_ + 1);
    std::copy_n(static_cast<const Id*>(offsets), count_ + 1, owned_.offsets.data());
    offsets_ = owned_.offsets.data();
  }
  if (offsets_[0] != 0) throw Error(concat("the first offset is ", offsets_[0], "; it must be 0"));
  const Index* end = offsets_ + count_ + 1;
  if (const Index* fall = std::is_sorted_until(offsets_, end); fall != end) {
    throw Error(concat(are_rows_ ? "row " : "column ", fall - offsets_ - 1,
                       ": the offsets fall from ", fall[-1], " to ", *fall));
  }
}

void CompressedMatrix::take(const CscView& matrix, const MemoryBudget& budget) {
  take_shape(matrix.rows, matrix.columns, false);
  take_offsets(matrix.offsets, matrix.wide_offsets, budget);
  indices_ = matrix.row_indices;
  wide_indices_ = matrix.wide_row_indices;
  values_ = values_of(matrix);
}

void CompressedMatrix::take(const CsrView& matrix, const MemoryBudget& budget) {
  take_shape(matrix.rows, matrix.columns, true);
  take_offsets(matrix.offsets, matrix.wide_offsets, budget);
  indices_ = matrix.column_indices;
  wide_indices_ = matrix.wide_column_indices;
  values_ = values_of(matrix);
}

void CompressedMatrix::take(const DenseView& matrix, const MemoryBudget& budget) {
  take_shape(matrix.rows, matrix.columns, matrix.order == DenseView::Order::by_rows);
  held_ = {budget, array_bytes(count_ + 1) + array_bytes(length_, sizeof(Id)),
           "solving a problem of this shape"};
  owned_.offsets.resize(count_ + 1);
  for (Index line = 0; line <= count_; ++line) owned_.offsets[line] = line * length_;
  owned_.indices.resize(length_);
  std::iota(owned_.indices.begin(), owned_.indices.end(), 0);
  is_dense_ = true;
  offsets_ = owned_.offsets.data();
  indices_ = owned_.indices.data();
  values_ = values_of(matrix);
}

std::vector<Index> CompressedMatrix::splits(int parts, Index extra) const {
  constexpr Index kEntriesPerLine = 8;  // what starting a line costs
  const auto work_before = [&](const Index& offset) {
    return offset + kEntriesPerLine * (&offset - offsets_);
  };
  const Range work{0, work_before(offsets_[count_]) + extra};
  std::vector<Index> firsts(parts + 1, count_);
  for (int part = 0; part < parts; ++part) {
    const Index before = share(work, part, parts).begin;
    const auto earlier = [&](const Index& offset) { return work_before(offset) < before; };
    firsts[part] = std::partition_point(offsets_, offsets_ + count_, earlier) - offsets_;
  }
  return firsts;
}

MatrixView CompressedMatrix::transposed() const {
  using Order = DenseView::Order;
  return values_.with([&](const auto* values) {
    return with([&](auto line) -> MatrixView {
      if (is_dense_)
        return DenseView(columns(), rows(), values, are_rows_ ? Order::by_columns : Order::by_rows);
      if (are_rows_) return CscView(columns(), rows(), offsets_, line.indices, values);
      return CsrView(columns(), rows(), offsets_, line.indices, values);
    });
  });
}

CompressedMatrix CompressedMatrix::sorted(const MemoryBudget& budget) const {
  Reservation held(budget, CscMatrix::bytes(entries(), count_), "a sorted copy of the matrix");
  CscMatrix copy;
  copy.rows = length_;
  copy.offsets.reserve(count_ + 1);
  copy.indices.reserve(entries());
  copy.values.reserve(entries());
  std::vector<std::pair<Index, double>> pairs;
  with([&](auto line) {
    for (Index j = 0; j < count_; ++j) {
      const auto source = line(j);
      pairs.clear();
      for (Index k = 0; k < source.size; ++k)
        pairs.emplace_back(source.indices[k], source.values[k]);
      std::sort(pairs.begin(), pairs.end());
      Index previous = -1;
      for (const auto& [index, value] : pairs) {
        if (std::exchange(previous, index) == index) {
          copy.values.back() += value;
        } else {
          copy.add(index, value);
        }
      }
      copy.end_column();
    }
  });
  return {std::move(copy), are_rows_, std::move(held)};
}

}  // namespace aarbcd
