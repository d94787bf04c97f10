#include "io/row_chunk.hpp"

#include <algorithm>
#include <utility>

#include "support/text.hpp"

namespace aarbcd {
namespace {

using Chunks = std::vector<RowChunk>;

/// Calls visit(part, position) for each chunk; a part has consecutive ones.
template <class Visit>
void for_chunks(const Chunks& chunks, const Team& team, const Visit& visit) {
  team.run([&](int part) {
    const Range own = share({0, std::ssize(chunks)}, part, team.size());
    for (Index c = own.begin; c < own.end; ++c) visit(part, c);
  });
}

// Both ways of numbering return the indices that occur, and leave each entry's column in `low`.

std::vector<Index> number_by_table(Chunks& chunks, Index largest, const Team& team) {
  std::vector<std::vector<char>> seen(team.size(), std::vector<char>(largest + 1));
  for_chunks(chunks, team, [&](int part, Index c) {
    char* own = seen[part].data();
    for (const std::uint32_t index : chunks[c].low) own[index] = 1;
  });
  std::vector<Index> features;
  std::vector<std::uint32_t> columns(largest + 1);
  for (Index index = 0; index <= largest; ++index) {
    columns[index] = features.size();
    if (std::any_of(seen.begin(), seen.end(), [&](auto& own) { return own[index] != 0; })) {
      features.push_back(index);
    }
  }
  for_chunks(chunks, team, [&](int /*part*/, Index c) {
    for (std::uint32_t& index : chunks[c].low) index = columns[index];
  });
  return features;
}

/// Sorts the tail, merges it into the sorted head and drops repeats.
void merge_tail(std::vector<Index>& indices, Index head) {
  std::sort(indices.begin() + head, indices.end());
  std::inplace_merge(indices.begin(), indices.begin() + head, indices.end());
  indices.erase(std::unique(indices.begin(), indices.end()), indices.end());
}

std::vector<Index> number_by_sorting(Chunks& chunks, const Team& team) {
  std::vector<std::vector<Index>> found(team.size());
  std::vector<Index> sorted(team.size());
  for_chunks(chunks, team, [&](int part, Index c) {
    for (std::size_t k = 0; k < chunks[c].low.size(); ++k)
      found[part].push_back(chunks[c].index(k));
    if (std::ssize(found[part]) < 2 * sorted[part]) return;
    merge_tail(found[part], sorted[part]);
    sorted[part] = std::ssize(found[part]);
  });
  std::vector<Index> features;
  for (auto& own : found) {
    features.insert(features.end(), own.begin(), own.end());
    own = std::vector<Index>();
  }
  merge_tail(features, 0);
  features.shrink_to_fit();
  for_chunks(chunks, team, [&](int /*part*/, Index c) {
    RowChunk& chunk = chunks[c];
    for (std::size_t k = 0; k < chunk.low.size(); ++k) {
      chunk.low[k] =
          std::lower_bound(features.begin(), features.end(), chunk.index(k)) - features.begin();
    }
    chunk.high = std::vector<std::uint32_t>();
  });
  return features;
}

void transpose(Chunks& chunks, const std::vector<Index>& first_rows, const Team& team,
               Dataset& data) {
  const Index columns = std::ssize(data.features);
  std::vector<std::vector<Index>> next(team.size(), std::vector<Index>(columns));
  for_chunks(chunks, team, [&](int part, Index c) {
    Index* counts = next[part].data();
    for (const std::uint32_t column : chunks[c].low) ++counts[column];
  });
  data.offsets.reserve(columns + 1);
  for (Index j = 0; j < columns; ++j) {
    Index offset = data.offsets.back();
    for (auto& own : next) offset += std::exchange(own[j], offset);
    data.offsets.push_back(offset);
  }
  team.run([&](int part) {
    const auto allocate = [&](auto& array) {
      reserve_large(array, data.offsets.back());
      array.resize(data.offsets.back());
    };
    if (part == 0) allocate(data.values);
    if (part == team.size() - 1) allocate(data.row_indices);
  });
  for_chunks(chunks, team, [&](int part, Index c) {
    const RowChunk chunk = std::move(chunks[c]);
    std::size_t k = 0;
    for (std::size_t row = 0; row < chunk.row_ends.size(); ++row) {
      for (; k < chunk.row_ends[row]; ++k) {
        const Index at = next[part][chunk.low[k]]++;
        data.row_indices[at] = static_cast<Id>(first_rows[c] + static_cast<Index>(row));
        data.values[at] = chunk.values[k];
      }
    }
  });
}

}  // namespace

Dataset assemble_columns(std::vector<RowChunk> chunks, const Team& team) {
  Dataset data;
  std::vector<Index> first_rows;
  Index largest = -1;
  double entries = 0;
  for (const RowChunk& chunk : chunks) {
    first_rows.push_back(data.rows);
    data.rows += std::ssize(chunk.row_ends);
    data.labels.insert(data.labels.end(), chunk.labels.begin(), chunk.labels.end());
    largest = std::max(largest, chunk.largest_index);
    entries += static_cast<double>(chunk.values.size());
  }
  const auto span = static_cast<double>(largest) + 1;
  data.features = span <= std::min(2 * entries + 65536, 4e9)
                      ? number_by_table(chunks, largest, team.sized_for(2 * entries, span + 1))
                      : number_by_sorting(chunks, team);
  if (std::ssize(data.features) > kMaxDimension) {
    throw Error(concat("there are more features than the limit of ", kMaxDimension));
  }
  transpose(chunks, first_rows,
            team.sized_for(entries, static_cast<double>(data.features.size()) + 1), data);
  return data;
}

}  // namespace aarbcd
