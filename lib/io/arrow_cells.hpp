// The cells of one Arrow type.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <type_traits>

#include "io/arrow.hpp"

namespace aarbcd {

class ArrowCells {
 public:
  /// Those up to `real` are plain numbers.
  enum class Kind { null, boolean, integer, real, decimal, text, time, duration };

  /// Nothing for a type that is no number, text or time.
  static std::optional<ArrowCells> of(std::string_view format);

  [[nodiscard]] Kind kind() const { return kind_; }
  [[nodiscard]] ColumnType type() const;
  /// Whether the chunk has the buffers that the type needs.
  [[nodiscard]] bool suits(const ArrowChunk& chunk) const;
  [[nodiscard]] Index width() const { return width_; }

  // These write each row's cell, whether it is null or not.
  /// For whole numbers and for the ticks of a time. Returns false if 64 signed bits cannot hold
  /// one.
  bool copy_integers(const ArrowChunk& chunk, Index* out) const;
  /// For booleans, reals, decimals and durations.
  void copy_numbers(const ArrowChunk& chunk, double* out) const;

  /// The exact text of a cell that is not null. It may lie in `scratch`. A float has its own
  /// shortest digits, as in a file, unless it is taken `as_double`.
  std::string_view text(const ArrowChunk& chunk, Index row, std::string& scratch,
                        bool as_double = false) const;
  [[nodiscard]] std::string time_text(Index ticks) const;

  /// The chunk's values where they lie, if they are of this type and aligned for it.
  template <class Value>
  const Value* in_place(const ArrowChunk& chunk) const {
    const bool is_same = width_ == sizeof(Value) && is_signed_ &&
                         kind_ == (std::is_floating_point_v<Value> ? Kind::real : Kind::integer);
    if (!is_same || reinterpret_cast<std::uintptr_t>(chunk.buffers[1]) % alignof(Value) != 0)
      return nullptr;
    return static_cast<const Value*>(chunk.buffers[1]) + chunk.offset;
  }

 private:
  enum class Layout { fixed, offsets, views };

  ArrowCells(Kind kind, Index width, Layout layout = Layout::fixed)
      : kind_(kind), width_(width), layout_(layout) {}
  static std::optional<ArrowCells> of_time(std::string_view format);
  static std::optional<ArrowCells> of_decimal(std::string_view parameters);

  [[nodiscard]] const char* bytes(const ArrowChunk& chunk, Index row) const;
  [[nodiscard]] std::optional<Index> integer(const ArrowChunk& chunk, Index row) const;
  [[nodiscard]] double number(const ArrowChunk& chunk, Index row) const;
  [[nodiscard]] std::string digits(const ArrowChunk& chunk, Index row) const;
  [[nodiscard]] std::string_view stored_text(const ArrowChunk& chunk, Index row) const;

  Kind kind_;
  Index width_;  // in bytes, of a value or an offset
  Layout layout_;
  bool is_signed_ = true;
  int scale_ = 0;               // a decimal's digits after its point
  Index ticks_per_second_ = 1;  // 0 for days
  bool has_date_ = true;
  bool has_zone_ = false;
  bool is_interval_ = false;  // of months, days and nanoseconds
};

}  // namespace aarbcd
