// libsvm and Matrix Market, behind every decompressor and text encoding.
#include <cmath>
#include <cstdint>

#include "harness.hpp"

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* bytes, std::size_t size) {
  using namespace aarbcd;
  return fuzz::run(bytes, size, [size](TextFile& file) {
    const Dataset data = read_data(file, Team(1), static_cast<Multilabel>(size % 3));
    fuzz::expect(data.set_offsets.empty() ||
                 (std::ssize(data.set_offsets) == data.rows + 1 &&
                  data.set_offsets.back() == std::ssize(data.set_members)));
    fuzz::expect(data.rows > 0 && (data.labels.empty() || std::ssize(data.labels) == data.rows));
    fuzz::expect(data.offsets.size() == data.features.size() + 1 &&
                 data.offsets.back() == std::ssize(data.values));
    for (std::size_t j = 0; j < data.features.size(); ++j) {
      fuzz::expect(data.features[j] > (j == 0 ? -1 : data.features[j - 1]) &&
                   data.offsets[j] < data.offsets[j + 1]);
      Index previous = -1;
      for (Index k = data.offsets[j]; k < data.offsets[j + 1]; previous = data.row_indices[k++]) {
        fuzz::expect(data.row_indices[k] > previous && data.row_indices[k] < data.rows);
        fuzz::expect(std::isfinite(data.values[k]) && data.values[k] != 0);
      }
    }
  });
}
