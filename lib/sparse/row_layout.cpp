#include "sparse/row_layout.hpp"

#include <array>
#include <bit>
#include <cmath>
#include <numeric>
#include <utility>

namespace aarbcd {
namespace {

// The next rows' entries are fetched from this far ahead, which covers the memory's delay.
constexpr std::size_t kBytesAhead = 2048;
constexpr std::size_t kCacheLine = 64;
// Long columns come first, in classes whose lengths differ fourfold, so that the coefficients that
// most entries touch share few cache lines.
constexpr int kLengthClasses = 5;

int length_class(Index length) {
  return std::max(
      0, kLengthClasses - static_cast<int>(std::bit_width(static_cast<std::uint64_t>(length))) / 2);
}

}  // namespace

double RowLayout::bytes(const Design& design, int parts, bool may_round) {
  const std::size_t entry = may_round ? sizeof(Entry<float>) : sizeof(Entry<double>);
  return parts * (array_bytes(design.nonzeros() / parts + 1, entry) + design.vector_bytes(2, 0)) +
         design.vector_bytes(0.5, 1.5);
}

RowLayout::RowLayout(const Design& design, std::span<const Id> order, const Team& team,
                     bool may_round)
    : held_(design.budget(), bytes(design, team.size(), may_round), "the matrix by rows"),
      rounded_(may_round),
      wide_(team.wide()),
      parts_(team.size()) {
  share_out_columns(design);
  Buffer<Id> places(order.size());
  for (Id k = 0; k < std::ssize(order); ++k) places[order[k]] = k;
  team.run([&](int part) {
    Part& own = parts_[part];
    rounded_ ? fill(design, places, own, own.floats) : fill(design, places, own, own.doubles);
  });
}

void RowLayout::share_out_columns(const Design& design) {
  columns_.resize(design.variables() + 1);
  Index count = 0;
  for (Index j = 0; j < design.variables(); ++j) {
    const bool kept = design.length(j) > 1 || j == design.features();
    columns_[count] = static_cast<Id>(j);
    count += kept ? 1 : 0;
    entries_ += kept ? design.length(j) : 0;
  }
  columns_.resize(count);
  const int parts = static_cast<int>(parts_.size());
  Index position = 0;
  Index before = 0;
  for (int part = 0; part < parts; ++part) {
    const Index first = position;
    const Index end = share({0, entries_}, part, parts).end;
    while (position < count && before < end) before += design.length(columns_[position++]);
    parts_[part].positions = {first, position};
  }
}

template <class Value>
void RowLayout::fill(const Design& design, std::span<const Id> places, Part& part,
                     Buffer<Entry<Value>>& entries) {
  constexpr Index kColumnsBetweenAlarms = 1024;
  const Buffer<Id> ascending(columns_.begin() + part.positions.begin,
                             columns_.begin() + part.positions.end);
  std::array<Index, kLengthClasses + 2> class_starts{part.positions.begin};
  for (const Id j : ascending) ++class_starts[1 + length_class(design.length(j))];
  std::partial_sum(class_starts.begin(), class_starts.end(), class_starts.begin());
  const auto for_entries = [&](const auto& visit) {
    design.with_columns([&](auto column) {
      auto next_position = class_starts;
      for (const Id j : ascending) {
        const Index position = next_position[length_class(design.length(j))]++;
        columns_[position] = j;
        if (position % kColumnsBetweenAlarms == 0) design.team().heed_alarm();
        const auto source = column(j);
        for (Index k = 0; k < source.size; ++k) visit(position, source.rows[k], source.values + k);
      }
    });
  };
  // By the design's rows: first the counts, then each row's next free entry.
  Buffer<Index> next(places.size(), 0);
  for_entries([&](Index /*position*/, Index row, const double* /*value*/) { ++next[row]; });
  part.starts.assign(places.size() + 1, 0);
  for (std::size_t row = 0; row < places.size(); ++row) part.starts[places[row] + 1] = next[row];
  std::partial_sum(part.starts.begin(), part.starts.end(), part.starts.begin());
  for (std::size_t row = 0; row < places.size(); ++row) next[row] = part.starts[places[row]];
  entries.resize(part.starts.back());
  for_entries([&, out = entries.data()](Index position, Index row, const double* value) {
    out[next[row]++] = {static_cast<Id>(position), static_cast<Value>(*value)};
  });
}

Index RowLayout::length(Id row) const {
  Index total = 0;
  for (const Part& part : parts_) total += part.starts[row + 1] - part.starts[row];
  return total;
}

void RowLayout::multiply(int part, std::span<const Id> rows, const double* w, double* out) const {
  const Part& own = parts_[part];
  const auto run = [&](const auto* entries) {
    vectorised(wide_, [&] {
      for (std::size_t k = 0; k < rows.size(); ++k) {
        const auto* entry = entries + own.starts[rows[k]];
        const auto* end = entries + own.starts[rows[k] + 1];
        const auto first = reinterpret_cast<std::uintptr_t>(entry) + kBytesAhead;
        for (std::size_t line = 0; line < 4; ++line) {
          // NOLINTNEXTLINE(performance-no-int-to-ptr): the address may lie past the array
          __builtin_prefetch(reinterpret_cast<const void*>(first + line * kCacheLine));
        }
        double even = 0;
        double odd = 0;
        for (; entry + 1 < end; entry += 2) {
          even += entry[0].value * w[entry[0].position];
          odd += entry[1].value * w[entry[1].position];
        }
        if (entry < end) even += entry->value * w[entry->position];
        out[k] = even + odd;
      }
    });
  };
  rounded_ ? run(own.floats.data()) : run(own.doubles.data());
}

void RowLayout::add_rows(int part, std::span<const Id> rows, const double* steps, double factor,
                         double* w) const {
  const Part& own = parts_[part];
  const auto run = [&](const auto* entries) {
    vectorised(wide_, [&] {
      for (std::size_t k = 0; k < rows.size(); ++k) {
        if (steps[k] == 0) continue;
        const double by = factor * steps[k];
        const auto* end = entries + own.starts[rows[k] + 1];
        for (const auto* entry = entries + own.starts[rows[k]]; entry < end; ++entry) {
          w[entry->position] += by * entry->value;
        }
      }
    });
  };
  rounded_ ? run(own.floats.data()) : run(own.doubles.data());
}

void RowLayout::rescale(int part, const double* ratios) {
  const auto run = [&]<class Value>(Buffer<Entry<Value>>& entries) {
    for (Entry<Value>& entry : entries)
      entry.value = static_cast<Value>(entry.value * ratios[entry.position]);
  };
  rounded_ ? run(parts_[part].floats) : run(parts_[part].doubles);
}

void RowLayout::bound_blocks(int part, std::span<const Id> rows, Index block_size, double share,
                             double* out) const {
  const Part& own = parts_[part];
  const auto run = [&]<class Value>(const Entry<Value>* entries) {
    Buffer<Value> totals(own.positions.size(), Value{0});
    const auto total = [&, first = own.positions.begin](const Entry<Value>& entry) -> Value& {
      return totals[entry.position - first];
    };
    const auto entries_of = [&](Id row) {
      return std::span(entries + own.starts[row], entries + own.starts[row + 1]);
    };
    for (Index first = 0; first < std::ssize(rows); first += block_size) {
      const auto block = rows.subspan(first, std::min(block_size, std::ssize(rows) - first));
      for (const Id row : block) {
        for (const Entry<Value>& entry : entries_of(row)) total(entry) += std::abs(entry.value);
      }
      for (const Id row : block) {
        double squares = 0;
        double all = 0;
        for (const Entry<Value>& entry : entries_of(row)) {
          const double size = std::abs(entry.value);
          squares += size * size;
          all += size * total(entry);
        }
        *out++ = squares + share * (all - squares);
      }
      for (const Id row : block) {
        for (const Entry<Value>& entry : entries_of(row)) total(entry) = 0;
      }
    }
  };
  rounded_ ? run(own.floats.data()) : run(own.doubles.data());
}

}  // namespace aarbcd
