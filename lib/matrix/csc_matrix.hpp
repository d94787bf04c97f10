#pragma once

#include "aarbcd/csc.hpp"
#include "support/memory.hpp"

namespace aarbcd {

/// A CSC matrix that owns its arrays.
struct CscMatrix {
  Index rows = 0;
  Buffer<Index> offsets = {0};
  Buffer<Id> indices;
  Buffer<double> values;

  [[nodiscard]] Index columns() const { return std::ssize(offsets) - 1; }
  [[nodiscard]] Index nonzeros() const { return offsets.back(); }
  /// What a matrix with this many entries and columns takes.
  static double bytes(Index entries, Index columns) {
    return array_bytes(entries) + array_bytes(entries, sizeof(Id)) + array_bytes(columns + 1);
  }
  [[nodiscard]] CscView view() const {
    return {rows, columns(), offsets.data(), indices.data(), values.data()};
  }

  void add(Index row, double value) {
    indices.push_back(static_cast<Id>(row));
    values.push_back(value);
  }
  void end_column() { offsets.push_back(std::ssize(values)); }
};

}  // namespace aarbcd
