#include <array>
#include <bit>
#include <cstdint>
#include <map>
#include <random>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "io/reading.hpp"
#include "support/text.hpp"

namespace aarbcd::test {
namespace {

using namespace std::string_view_literals;

constexpr std::string_view kClean = "1 1:0.5 3:5\n-1 2:0.001\n";

std::string widened(std::string_view mark, std::string_view text, int width, bool big_endian) {
  std::string out(mark);
  for (const char c : text)
    out += big_endian ? std::string(width - 1, '\0') + c : c + std::string(width - 1, '\0');
  return out;
}

TEST_CASE("the clean file is read as written") {
  const Dataset data = parse(kClean);
  CHECK(same(data, {2, {1, 2, 3}, {0, 1, 2, 3}, {0, 1, 0}, {0.5, 0.001, 5}, {1, -1}}));
  CHECK(data.warnings.empty());
}

TEST_CASE("every spelling gives the clean file's data") {
  const std::vector<std::string> spellings = {
      "1 1:0.5 3:5\r\n-1 2:0.001\r\n",
      "1 1:0.5 3:5\r-1 2:0.001\r",
      "1 1:0.5 3:5\n-1 2:0.001",
      concat("\xEF\xBB\xBF", kClean),
      widened("\xFF\xFE", kClean, 2, false),
      widened("\xFE\xFF",
              "1\xA0"
              "1:0.5 3:5 # \xE9\r\n-1 2:0.001",
              2, true),
      widened("", kClean, 2, false),
      widened("", kClean, 2, true),
      widened("\xFF\xFE\0\0"sv, kClean, 4, false),
      "  1\t1:0.5 \t 3:5  \n\t-1 2:0.001\t\n",
      concat("1\xC2\xA0", "1:0.5\xA0", "3:5\xE2\x80\xAF\n-1 2:0.001\n"),
      "\n\n1 1:0.5 3:5\n \n\n-1 2:0.001\n\n",
      "# caf\xE9 \xFF\x01\n1 1:0.5 3:5# 4:4 \xE2\x82\xAC\n-1 2:0.001 #\n#",
      "1 qid:99999999999999999999999999 1:0.5 3:5\n-1 qid:0 2:0.001\n",
      "+1 1:.5 3:5.\n-1.0 2:1E-3\n",
      "1e0 001:+5e-1 3:0.5e+1\n-1 2:0.00100\n",
      "1 1:0.5 2:0 3:5 9:-0.0\n-1 2:0.001 7:1e-999\n",
      "1 3:5 1:0.5\n-1 2:0.001\n"};
  for (const std::string& text : spellings) {
    INFO(quote(text));
    CHECK(same(parse(text), parse(kClean)));
    CHECK(parse(text).warnings.empty());
  }
}

TEST_CASE("index 0, hashed indices, bare labels and rows without labels") {
  CHECK(same(
      parse("2 0:1 9223372036854775807:3\n5\n7 4294967296:2\n"),
      {3, {0, 4294967296, 9223372036854775807}, {0, 1, 2, 3}, {0, 2, 0}, {1, 2, 3}, {2, 5, 7}}));
  CHECK(same(parse("4:1\nqid:3 2:2\n"), {2, {2, 4}, {0, 1, 2}, {1, 0}, {2, 1}, {}}));
  CHECK(parse("4:1\n\n2:2\n").warnings.at(0) == Has{"f:2: a blank line is not a row"});
}

TEST_CASE("repeated indices are summed, with one warning") {
  const Dataset data = parse("1 1:1\n1 3:1 1:2 3:4\n1 2:1 2:-1\n");
  CHECK(same(data, parse("1 1:1\n1 1:2 3:5\n1\n")));
  CHECK(data.warnings ==
        std::vector<std::string>{
            "f:2: an index is repeated in a row, and its values are summed (2 cases)"});
}

TEST_CASE("a fault is reported with file, line and cause") {
  const std::vector<std::pair<std::string_view, const char*>> faults = {
      {"1 1:nan", "the value in '1:nan' is not finite"},
      {"1 1:-inf", "not finite"},
      {"1 1:1e999", "not finite"},
      {"NaN 1:1", "label that is not finite"},
      {"1 -3:1", "the index in '-3:1' is negative"},
      {"1 9223372036854775808:1", "overflows"},
      {"1 1.5:1", "not a whole number"},
      {"1 1:1 2:", "the pair '2:' is cut off"},
      {"1 1:1 27", "the pair '27' is cut off"},
      {"1 1: 2", "cut off"},
      {"1 1:1e", "not a number"},
      {"1 1:+-1", "not a number"},
      {"1 1:2:3", "not a number"},
      {"1 1:0,5", "decimal comma"},
      {"1,2 1:1", "multilabel"},
      {"spam 1:1", "text label"},
      {"label height weight", "header line"},
      {"1,0.5,3", "looks like CSV"},
      {"1\t0.5\t3", "dense table"},
      {"\x01\x02\xFF", R"('\x01\x02\xff' looks like binary)"},
      {"1:1 2:1", "has no label"},
      {"1 1:1e308 1:1e308", "infinity"}};
  for (const auto& [line, cause] : faults) {
    for (const auto* end : {"\n", "\r\n", "\r"}) {
      const std::string message =
          fault_in(concat("# note", end, "1 1:1", end, line, end, "1 1:1", end));
      CHECK(message == Has{"f:3: "});
      CHECK(message == Has{cause});
    }
  }
  CHECK(fault_in("") == "f:1: the file is empty: it has no rows of data");
  CHECK(fault_in("\n# only\n") == Has{"empty"});
  CHECK(fault_in("PK\x03\x04zzz") == Has{"f:1: this looks like a zip archive"});
  CHECK(fault_in("\0\0\0\0\0"sv) == Has{"binary data"});
  CHECK(fault_in("\xFF\xFE"
                 "1\0 "sv) == Has{"middle of a character"});
  CHECK(fault_in("1 1:" + std::string(5000, 'x')).size() < 100);
}

TEST_CASE("the memory budget refuses long lines and many entries") {
  CHECK(fault_in("1 1:1\n" + std::string(8'000'000, '1'), 1'000'000) ==
        Has{"f:2: a line this long needs"});
  std::string text;
  for (int row = 0; row < 50000; ++row) text += "1 1:1 2:1\n";
  CHECK(fault_in(text, 1'000'000) == Has{"memory budget"});
}

TEST_CASE("what is written is read back exactly, across blocks and threads") {
  for (std::uint64_t seed = 0; seed < 6; ++seed) {
    std::mt19937_64 random(seed);
    const auto number = [&] {
      return std::bit_cast<double>(random() & ~(std::uint64_t{1} << 62U));
    };
    const std::array ends = {"\n", "\r\n", "\r"};
    std::map<Index, std::map<Id, double>> columns;
    Dataset expected{.rows = seed == 0 ? 2 : 20000};
    std::string text;
    for (Id row = 0; row < expected.rows; ++row) {
      text += concat(expected.labels.emplace_back(number()));
      for (std::uint64_t k = seed == 0 ? 150000 : random() % 12; k > 0; --k) {
        const auto index = static_cast<Index>(seed % 2 == 0 ? random() >> 1U : random() % 5000);
        if (const auto [entry, is_new] = columns[index].emplace(row, number()); is_new)
          text += concat(" ", index, ":", entry->second);
      }
      text += ends.at(seed % 3);
    }
    for (const auto& [index, entries] : columns) {
      expected.features.push_back(index);
      for (const auto& [row, value] : entries) {
        expected.row_indices.push_back(row);
        expected.values.push_back(value);
      }
      expected.offsets.push_back(std::ssize(expected.values));
    }
    CHECK(same(parse(text, 1 + static_cast<int>(seed) / 2), expected));
    CHECK(fault_in(text + "1 x") == Has{concat("f:", expected.rows + 1, ": ")});
  }
}

TEST_CASE("ranges of bytes share out whole lines, wherever they meet") {
  const std::string text = "\n1 1:2\r\n\r\nlong line\r2\n\n\rlast";
  const auto lines = [&](Index begin, Index end) {
    const auto source = lines_within(open_bytes(text), begin, end);
    std::string found;
    std::array<char, 3> some{};
    while (const std::size_t count = source->read(some)) found.append(some.data(), count);
    return found;
  };
  const Index size = std::ssize(text);
  for (Index a = 0; a <= size; ++a) {
    const std::string first = lines(0, a);
    CHECK((first.empty() || first == text || first.back() == '\n' ||
           (first.back() == '\r' && text[first.size()] != '\n')));
    for (Index b = a; b <= size; ++b) CHECK(first + lines(a, b) + lines(b, size) == text);
  }
}

}  // namespace
}  // namespace aarbcd::test
