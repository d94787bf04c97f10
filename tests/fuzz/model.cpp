// Our model files and LIBLINEAR's. Whatever is accepted must be saved and read back unchanged.
#include <cstdint>
#include <optional>
#include <sstream>
#include <string>

#include "harness.hpp"
#include "io/writers.hpp"

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* bytes, std::size_t size) {
  using namespace aarbcd;
  std::optional<Model> model;
  fuzz::run(bytes, size, [&](TextFile& file) { model = read_model(file); });
  if (!model) return 0;
  std::ostringstream out;
  write_model(*model, out);
  const std::string text = out.str();
  TextFile file("f", text, MemoryBudget(20'000'000));
  Model again = read_model(file);
  if (!model->features.empty()) again = align(again, model->features);
  fuzz::expect(again.coefficients == model->coefficients && again.classes == model->classes);
  return 0;
}
