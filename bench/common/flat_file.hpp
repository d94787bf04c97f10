// Reads the file that datasets/problem.py writes.
#pragma once

#include <array>
#include <cstdint>
#include <fstream>
#include <span>
#include <string>
#include <vector>

#include "aarbcd/data.hpp"
#include "support/memory.hpp"

namespace aarbcd::bench {

inline Dataset read_flat_file(const std::string& path) {
  std::ifstream file(path, std::ios::binary);
  const auto read = [&]<class T>(std::vector<T>& array, Index size) {
    reserve_large(array, size);  // as NumPy does for the other solvers' arrays
    array.resize(size);
    if (!file.read(reinterpret_cast<char*>(array.data()), static_cast<Index>(size * sizeof(T)))) {
      throw Error("cannot read " + path);
    }
  };
  std::vector<Index> sizes;
  read(sizes, 3);
  Dataset data{.rows = sizes[0]};
  read(data.offsets, sizes[1] + 1);
  read(data.labels, sizes[0]);
  read(data.values, sizes[2]);
  read(data.row_indices, sizes[2]);
  data.features.resize(sizes[1]);
  return data;
}

}  // namespace aarbcd::bench
