#pragma once

#include <variant>
#include <vector>

#include "aarbcd/matrix.hpp"
#include "matrix/csc_matrix.hpp"
#include "matrix/value_array.hpp"
#include "support/team.hpp"

namespace aarbcd {

inline Index rows_of(const MatrixView& matrix) {
  return std::visit([](const auto& view) { return view.rows; }, matrix);
}

inline Index columns_of(const MatrixView& matrix) {
  return std::visit([](const auto& view) { return view.columns; }, matrix);
}

/// How many it claims to store. Nothing has been checked yet, so that may be any number.
Index entries_of(const MatrixView& matrix);

/// A row or a column. A dense one has every index.
template <class Position>
struct CompressedVector {
  const Position* indices;
  ValueArray values;
  Index size;
  /// `size` indices from further on in the matrix, for software prefetching.
  const Position* later;
};

/// A view of a matrix in CSR, CSC, row-major or column-major form. A "line" is a vector along its
/// major axis: a row of a CSR matrix, or a column of a CSC one. The constructor checks the shape
/// and the offsets, and survey() checks the entries.
class CompressedMatrix {
 public:
  /// A function from a number to its CompressedVector.
  template <class Position>
  struct At {
    const Index* offsets;
    const Position* indices;
    ValueArray values;
    Index index_mask;  // 0 where all lines share their indices
    Index entries;

    CompressedVector<Position> operator()(Index line) const {
      constexpr Index kEntriesAhead = 48;  // which cover the memory's delay
      const Index begin = offsets[line];
      const Index end = offsets[line + 1];
      const Index later = end + kEntriesAhead <= entries ? begin + kEntriesAhead : begin;
      return {indices + (begin & index_mask), values + begin, end - begin,
              indices + (later & index_mask)};
    }
  };

  CompressedMatrix(const MatrixView& matrix, const MemoryBudget& budget);
  /// Its lines are the columns of `matrix`, which `held` pays for. `values` replace the matrix's.
  CompressedMatrix(CscMatrix matrix, bool are_rows, Reservation held, ValueArray values = {});
  /// The same with values in single precision.
  CompressedMatrix(CscMatrix pattern, Buffer<float> values, Reservation held);
  CompressedMatrix(CompressedMatrix&&) = default;
  CompressedMatrix& operator=(CompressedMatrix&&) = default;
  CompressedMatrix(const CompressedMatrix&) = delete;
  CompressedMatrix& operator=(const CompressedMatrix&) = delete;
  ~CompressedMatrix() = default;

  [[nodiscard]] bool are_rows() const { return are_rows_; }
  [[nodiscard]] bool is_dense() const { return is_dense_; }
  [[nodiscard]] bool are_sparse_columns() const { return !are_rows_ && !is_dense_; }
  [[nodiscard]] bool has_wide_indices() const { return wide_indices_; }
  /// The number of lines, and the other dimension.
  [[nodiscard]] Index count() const { return count_; }
  [[nodiscard]] Index length() const { return length_; }
  [[nodiscard]] Index rows() const { return are_rows_ ? count_ : length_; }
  [[nodiscard]] Index columns() const { return are_rows_ ? length_ : count_; }
  [[nodiscard]] Index entries() const { return offsets_[count_]; }
  [[nodiscard]] const Index* offsets() const { return offsets_; }
  [[nodiscard]] ValueArray values() const { return values_; }

  /// What its arrays take, whoever owns them.
  [[nodiscard]] double bytes() const;

  /// Calls visit(line), where line(k) is a CompressedVector of the caller's index type.
  template <class Visit>
  auto with(const Visit& visit) const {
    return wide_indices_ ? visit(at<Index>()) : visit(at<Id>());
  }

  /// Divides the lines into parts with equal numbers of nonzeros, and returns the parts + 1
  /// boundaries. The last part is charged for `extra` further entries.
  [[nodiscard]] std::vector<Index> splits(int parts, Index extra = 0) const;
  /// The same arrays, read as the transpose.
  [[nodiscard]] MatrixView transposed() const;
  /// A copy whose indices ascend within each line, with repeats summed.
  [[nodiscard]] CompressedMatrix sorted(const MemoryBudget& budget) const;

 private:
  template <class Position>
  [[nodiscard]] At<Position> at() const {
    return {offsets_, static_cast<const Position*>(indices_), values_, is_dense_ ? 0 : Index{-1},
            entries()};
  }

  void take_shape(Index rows, Index columns, bool are_rows);
  void take_offsets(const void* offsets, bool wide, const MemoryBudget& budget);
  void take(const CscView& matrix, const MemoryBudget& budget);
  void take(const CsrView& matrix, const MemoryBudget& budget);
  void take(const DenseView& matrix, const MemoryBudget& budget);

  Reservation held_;
  CscMatrix owned_;  // whichever arrays the caller did not give in a usable form
  Buffer<float> owned_singles_;
  bool are_rows_ = false;
  bool is_dense_ = false;
  bool wide_indices_ = false;
  Index count_ = 0;
  Index length_ = 0;
  const Index* offsets_ = nullptr;
  const void* indices_ = nullptr;
  ValueArray values_;
};

}  // namespace aarbcd
