#include <string>
#include <utility>
#include <vector>

#include "io/reading.hpp"

namespace aarbcd::test {
namespace {

const std::string kBanner = "%%MatrixMarket matrix ";

TEST_CASE("every Matrix Market form gives the matrix of its libsvm twin") {
  const std::vector<std::pair<const char*, const char*>> twins = {
      {"coordinate real general\n% note\n\n2 3 3\n2 3 -1.5\n1 1 2e0\n1 3 0\n", "1:2\n3:-1.5"},
      {"Coordinate Integer Symmetric\r\n2 2 2\r\n1 1 4\r\n2 1 7", "1:4 2:7\n1:7"},
      {"coordinate pattern general\n2 9000000000 2\n1 9000000000\n2 1\n", "9000000000:1\n1:1"},
      {"coordinate real skew-symmetric\n2 2 1\n2 1 3\n", "2:-3\n1:3"},
      {"coordinate real general\n1 1 2\n1 1 1\n1 1 2\n", "1:3"},
      {"array real general\n2 2\n1\n0\n3\n4\n", "1:1 2:3\n2:4"},
      {"array integer symmetric\n3 3\n1\n2\n3\n4\n5\n6\n", "1:1 2:2 3:3\n1:2 2:4 3:5\n1:3 2:5 3:6"},
      {"array real skew-symmetric\n3 3\n1\n2\n3\n", "2:-1 3:-2\n1:1 3:-3\n1:2 2:3"}};
  for (const auto& [matrix, twin] : twins) {
    const std::string text = kBanner + matrix;
    INFO(text);
    CHECK(same(parse(text), parse(twin)));
  }
}

TEST_CASE("a Matrix Market fault is reported with its line, whatever sizes the header claims") {
  const std::vector<std::pair<const char*, const char*>> faults = {
      {"coordinate complex general\n", "f:1: the Matrix Market header has 'complex'"},
      {"coordinate real general\n2 2 1\n3 1 1\n", "f:3: the row index 3 is outside 1 to 2"},
      {"coordinate real general\n2 2 1\n1 0 1\n", "f:3: the column index 0 is outside"},
      {"coordinate real general\n2 2 1\n1 1 nan\n", "f:3: the value 'nan' is not finite"},
      {"coordinate real general\n2 2 1\n1 1\n", "f:3: the value is missing"},
      {"coordinate real general\n2 2 1\n1 1 1\n2 2 1\n", "f:4: the header promises only 1"},
      {"coordinate real general\n2 2 9000000000000\n1 1 1\n", "cut off after 1 of 9000000000000"},
      {"array real general\n1000 9000000000\n1\n", "cut off after 1 of"},
      {"array real general\n2000000000 1\n", "f:2: a matrix with this many rows needs"},
      {"array real general\n9000000000000 1\n", "f:2: the matrix has 9000000000000 rows"},
      {"array real symmetric\n2 3\n", "f:2: a symmetric matrix must be square"}};
  for (const auto& [text, cause] : faults)
    CHECK(fault_in(kBanner + text, 10'000'000) == Has{cause});
}

TEST_CASE("labels and weights are read from a list or a column") {
  const auto weights = [](const std::string& text) {
    TextFile file("w", text, MemoryBudget(0));
    return read_column(file, 3, "weight", 0);
  };
  const std::vector<double> expected = {1, 0, 2.5};
  CHECK(weights("\xEF\xBB\xBF"
                "1\r\n\r\n0 # none\r\n2.5") == expected);
  CHECK(weights(kBanner + "array real general\n3 1\n1\n0\n2.5\n") == expected);
  CHECK_THROWS_WITH(weights("1\n-2\n3\n"), "w:2: the weight -2 is negative");
  CHECK_THROWS_WITH(weights("1\n2"), "w:2: there are 2 weights for 3 rows");
  CHECK_THROWS_WITH(weights("1\n2\n3\n4\n"), "w:4: there are more weights than the 3 rows");
  CHECK_THROWS_WITH(weights("1\n2,5\n3\n"),
                    doctest::Contains("w:2: the weight '2,5' has a decimal comma"));
  CHECK_THROWS_WITH(weights(kBanner + "array real general\n3 2\n1\n1\n1\n1\n1\n1\n"),
                    doctest::Contains("one column"));
}

}  // namespace
}  // namespace aarbcd::test
