// A producer of the Arrow C stream interface in miniature. The Python tests use the real ones.
#include <array>
#include <cerrno>
#include <cstdint>
#include <string>
#include <vector>

#include "aarbcd/table.hpp"
#include "io/arrow_abi.hpp"
#include "support/dense.hpp"

namespace aarbcd::test {
namespace {

/// One batch of y, x and id, whose first row is sliced off.
struct Producer {
  static constexpr Index kBig = Index{1} << 60U;

  std::array<double, 6> y{99, 0, 1, 12, 13, 5};
  std::array<double, 6> x{99, 0, 1, 2, 3, 4};
  std::array<Index, 6> ids{0, kBig, kBig, kBig + 1, kBig + 1, 0};
  std::uint8_t valid_ids = 0b011111;
  std::array<const char*, 3> formats{"g", "g", "l"};
  bool fails = false;
  int batches = 0;
  int held = 0;  // structures that the consumer has yet to release

  std::array<const void*, 7> buffers{nullptr,    y.data(),   nullptr, x.data(),
                                     &valid_ids, ids.data(), nullptr};
  std::array<ArrowSchema, 3> fields{};
  std::array<ArrowArray, 3> columns{};
  std::array<ArrowSchema*, 3> field_list{};
  std::array<ArrowArray*, 3> column_list{};

  template <class Structure>
  void lend(Structure& out) {
    ++held;
    out.private_data = this;
    out.release = [](Structure* own) {
      --static_cast<Producer*>(own->private_data)->held;
      own->release = nullptr;
    };
  }

  int schema(ArrowSchema& out) {
    for (std::size_t c = 0; c < 3; ++c) {
      fields[c].format = formats[c];
      fields[c].name = std::array{"y", "x", "id"}[c];
      field_list[c] = &fields[c];
    }
    out = {"+s", "", nullptr, 0, 3, field_list.data(), nullptr, nullptr, nullptr};
    lend(out);
    return 0;
  }

  int next(ArrowArray& out) {
    out = {};
    if (batches++ > 0) return fails ? EIO : 0;
    for (std::size_t c = 0; c < 3; ++c) {
      columns[c] = {6, -1, 0, 2, 0, &buffers[2 * c], nullptr, nullptr, nullptr, nullptr};
      column_list[c] = &columns[c];
    }
    out = {5, 0, 1, 1, 3, &buffers.back(), column_list.data(), nullptr, nullptr, nullptr};
    lend(out);
    return 0;
  }

  Table read(const Formula& formula) {
    ArrowArrayStream stream{[](ArrowArrayStream* own, ArrowSchema* out) {
                              return static_cast<Producer*>(own->private_data)->schema(*out);
                            },
                            [](ArrowArrayStream* own, ArrowArray* out) {
                              return static_cast<Producer*>(own->private_data)->next(*out);
                            },
                            [](ArrowArrayStream* /*own*/) { return "the disk is gone"; }, nullptr,
                            nullptr};
    lend(stream);
    return table_from_arrow(&stream, formula);
  }
};

TEST_CASE("an Arrow stream is fitted where it lies, and released with its table") {
  const Formula formula{.targets = {"y"}, .absorb = {"id"}};
  Producer producer;
  {
    const Table table = producer.read(formula);
    CHECK(table.columns[1].numbers.data() == &producer.x[1]);
    CHECK(table.columns[2].integers.data() == &producer.ids[1]);
    CHECK(producer.held == 1);
    const TableResult result = fit(table, formula, {.l2 = 0});
    CHECK(result.dropped_rows == 1);
    CHECK(result.model.coefficients[0] == doctest::Approx(1));
  }
  CHECK(producer.held == 0);
}

TEST_CASE("a stream that fails, or has a type of no use, is an error that holds on to nothing") {
  Producer failing{.fails = true};
  CHECK(error_of([&] { failing.read({.targets = {"y"}}); }) ==
        "the Arrow stream failed: the disk is gone");
  Producer nested{.formats = {"g", "+l", "l"}};
  CHECK(error_of([&] { nested.read({.targets = {"y"}}); }) ==
        Has{"column 'x': its type is nested"});
  CHECK(failing.held + nested.held == 0);
}

}  // namespace
}  // namespace aarbcd::test
