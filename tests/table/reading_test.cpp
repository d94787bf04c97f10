#include <algorithm>
#include <array>
#include <random>
#include <string>
#include <string_view>
#include <vector>

#include "csv_text.hpp"
#include "io/csv_records.hpp"
#include "io/readers.hpp"
#include "support/dense.hpp"
#include "support/text.hpp"
#include "table/cells.hpp"

namespace aarbcd::test {
namespace {

bool are_equal(const Encoded& a, const Encoded& b) {
  return a.encoding.terms == b.encoding.terms && a.data.labels == b.data.labels &&
         a.data.values == b.data.values && a.data.row_indices == b.data.row_indices &&
         a.dropped_rows == b.dropped_rows;
}

TEST_CASE("a table is the same however it was saved") {
  const Encoded clean =
      encoded_text("price,size,town\n1.5,10,Köln\n2,NA,x\n-3,0.25,\"a, \"\"b\"\"\nc\"\n");
  CHECK(clean.data.labels == std::vector{1.5, -3.0});
  CHECK(clean.dropped_rows == 1);
  CHECK(clean.encoding.terms[1].factors[0].levels ==
        std::vector<std::string>{"Köln", "a, \"b\"\nc"});
  for (const std::string_view text : {
           "\xEF\xBB\xBF\"price\",\"size\",\"town\"\r\n\"1.5\",\"10\",\"Köln\"\r\n\"2\",\"\","
           "\"x\"\r\n\"-3\",\".25\",\"a, \"\"b\"\"\r\nc\"",
           "sep=;\nprice;size;town\n1,5;10,0;K\xF6ln\n2;null;x\n-3;0,25;\"a, \"\"b\"\"\nc\"\n",
           "price\tsize\ttown\r1.5\t1e1\tKöln\r2\tNaN\tx\r-3\t0.25\t\"a, \"\"b\"\"\rc\"\r",
           "price,,,,\nin euros,,,,\n,,,,\n, price , size,town ,\n0,1.5,10, Köln "
           ",\n\n1,2,,x,\n,,,,\n2,-3,0.25, \"a, \"\"b\"\"\nc\",\n",
       }) {
    INFO(text);
    CHECK(are_equal(encoded_text(text), clean));
  }
}

TEST_CASE("UTF-16 keeps the characters beyond its first plane") {
  const std::u16string_view text = u"\uFEFFprice,town\n1,\U0001F3E0\n";
  const Encoded found = encoded_text({reinterpret_cast<const char*>(text.data()), 2 * text.size()});
  CHECK(found.encoding.terms[0].level(0) == "\U0001F3E0");
}

TEST_CASE("a fault in a table names its line, its cause and the cure") {
  CHECK(fault_in_text("price,a\n1,2\n\n1,2,3\n") ==
        "f:4: the row has 3 cells, and the header on line 1 has 2");
  CHECK(fault_in_text("price,a\n1,\"x\ny\"\n1\n") == Has{"f:4: the row has 1 cell,"});
  CHECK(fault_in_text("\nprice,a,a\n1,2,3\n") == "f:2: the column name 'a' is repeated");
  CHECK(fault_in_text("size,Prices\n1,2\n") ==
        "f: there is no column 'price'; the nearest name is 'Prices'");
  CHECK(fault_in_text("price,a\n1,2\n1,\"3\n") == "f:3: a quote is not closed");
  CHECK(fault_in_text("price,a\n") == Has{"no rows"});
  CHECK(fault_in_text("price,a\n1,2\n1,3\n1,three\n") ==
        Has{"f:4: column 'a': 'three' is not a number; if the column is not numeric, name it in "
            "--categorical"});
  CHECK(fault_in_text("price,a\n1,$2\n1,3%\n") ==
        Has{"f:2: column 'a': '$2' is a formatted number"});
  CHECK(fault_in_text("price,a\n1,2\n1,inf\n") ==
        Has{"f:3: column 'a': the cell is infinite (inf)"});
  CHECK(
      fault_in_text("price\ta\n1\t2\n1\t1,234\n") ==
      Has{"f:3: column 'a': a comma may be a decimal mark or separate thousands: give --decimal"});
  CHECK(fault_in_text("price;a\n1;1.234\n") == Has{"give --decimal ."});
  CHECK(fault_in_text("price;a\n1,5;2\n1;1.25\n") ==
        Has{"f:2: column 'price': some numbers have a decimal point and some a comma"});
  CHECK(fault_in_text("price,e\n1,1\n1,0\n", {.targets = {"price"}, .exposure = "e"}) ==
        Has{"f:3: column 'e': the exposure is 0"});
  CHECK(fault_in_text("price,a\n1," + std::string(2'000'000, 'x')) ==
        Has{"f:2: a cell is longer than the limit"});
  CHECK(fault_in_text("price" + std::string(200'000, ',')) ==
        Has{"f:1: there are more columns than the limit"});
  CsvOptions commas;
  commas.decimal = ',';
  CHECK(encoded_text("price,a\n\"1,234\",2\n", kPriceFormula, commas).data.labels ==
        std::vector{1.234});
}

TEST_CASE("the levels of a numeric column go by value, and all others by their text") {
  const auto levels = [](std::string_view cells, const Formula& formula) {
    std::string text = "price,a\n";
    for (const char c : cells) text += c == ' ' ? "\n1," : std::string(1, c);
    return encoded_text(text, formula).encoding.terms[0].factors.at(0).levels;
  };
  using Names = std::vector<std::string>;
  CHECK(levels(" 10 10.0 1e+01 9 -0 0", {.targets = {"price"}, .absorb = {"a"}}) ==
        Names{"0", "9", "10"});
  CHECK(levels(" 3.10 3.1 10 10.0", {.targets = {"price"}, .categorical = {"a"}}) ==
        Names{"3.1", "3.10", "10", "10.0"});
  CHECK(levels(" 3.10 3.1 V1", {.targets = {"price"}, .absorb = {"a"}}) ==
        Names{"3.1", "3.10", "V1"});
  CHECK(levels(" 007 7 1E2 100", {.targets = {"price"}, .absorb = {"a"}}) ==
        Names{"007", "7", "100", "1E2"});
  CHECK(levels(" 9007199254740993 9007199254740992", {.targets = {"price"}, .absorb = {"a"}})
            .size() == 2);
  CHECK(levels(" K K K K K 1 2 3 1 2 3", kPriceFormula) == Names{"1", "2", "3", "K"});
  CHECK(levels(" x NA", {.targets = {"price"}, .missing_is_level = true}) ==
        Names{"x", "(missing)"});
  CHECK(spreadsheet_cell("=1+1") == "'=1+1");
  CHECK(spreadsheet_cell("-2") == "-2");
  CHECK(spreadsheet_cell("@a,\"b\"") == "\"'@a,\"\"b\"\"\"");
}

TEST_CASE("words that differ in one letter, or only in length, are different levels") {
  std::vector<std::string> words;
  for (std::size_t size = 1; size <= 20; ++size) {
    for (std::size_t place = 0; place <= size; ++place) {
      std::string& word = words.emplace_back(size, 'a');
      if (place < size) word[place] = 'b';
    }
  }
  std::string text = "price,word\n";
  for (const std::string& word : words) text += concat("1,", word, "\n2,", word, "\n");
  std::ranges::sort(words);
  CHECK(encoded_text(text).encoding.terms[0].factors[0].levels == words);
}

TEST_CASE("random cells come back as they were written, across pieces and threads") {
  std::mt19937_64 random(1);
  const auto word = [&] {
    std::string text = "w";
    for (auto left = random() % 4; left > 0; --left)
      text += std::array{"\n", "\"", ",", "a", " b", "\n1,2\n"}[random() % 6];
    return text + 'z';
  };
  std::string text = "price,town\n";
  std::vector<std::string> towns;
  while (text.size() < 2'500'000) text += concat("1,", csv_cell(towns.emplace_back(word())), '\n');
  for (const int threads : {1, 3}) {
    CsvOptions options;
    options.threads = threads;
    TextFile file("f", text, MemoryBudget(0));
    const Table table = read_table(file, kPriceFormula, options);
    REQUIRE(table.rows == std::ssize(towns));
    Index wrong = 0;
    for (Index i = 0; i < table.rows; ++i)
      wrong += table.columns[1].levels[table.columns[1].codes[i]] != towns[i] ? 1 : 0;
    CHECK(wrong == 0);
  }
  CHECK(fault_in_text(text + "x,y\n") ==
        Has{concat("f:", std::ranges::count(text, '\n') + 1, ": column 'price'")});
}

}  // namespace
}  // namespace aarbcd::test
