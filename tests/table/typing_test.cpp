#include <algorithm>
#include <cmath>
#include <optional>
#include <random>
#include <string>
#include <string_view>
#include <vector>

#include "csv_text.hpp"
#include "support/text.hpp"
#include "table/cells.hpp"
#include "table/columns.hpp"
#include "table/formatted_numbers.hpp"
#include "table/times.hpp"

namespace aarbcd::test {
namespace {

using Cells = std::vector<std::string>;

std::string with_column(const Cells& cells) {
  std::string text = "price\ta\n";
  for (const std::string& cell : cells) text += concat("1\t", cell, '\n');
  return text;
}

/// The numbers of a column with these cells, with -1 for a missing one.
std::vector<double> numbers_read(const Cells& cells, const Formula& formula = kPriceFormula) {
  const Table table = table_in_text(with_column(cells), formula);
  CHECK_FALSE(is_categorical(table.columns[1]));
  const Numbers numbers = numbers_of(table, table.columns[1]);
  std::vector<double> found(numbers.view.begin(), numbers.view.end());
  std::ranges::replace_if(
      found, [](double x) { return std::isnan(x); }, -1);
  return found;
}

Cells levels_read(const Cells& cells, const Formula& formula = kPriceFormula) {
  return encoded_text(with_column(cells), formula).encoding.terms.at(0).factors.at(0).levels;
}

std::string warnings_for(const Cells& cells, const Formula& formula = kPriceFormula) {
  std::string all;
  for (const std::string& warning : encoded_text(with_column(cells), formula).warnings)
    all += warning;
  return all;
}

TEST_CASE("every program's mark is missing among numbers, and only some are among words") {
  for (const std::string mark :
       {"\\N", "#N/A", "N/A", "n/a", ".", ".a", "NULL", "None", "<NA>", "#DIV/0!", "?", "\"NA\""}) {
    INFO(mark);
    CHECK(numbers_read({"2", mark, "0.5", mark}) == std::vector<double>{2, -1, 0.5, -1});
    CHECK(numbers_read({"TRUE", mark, "false"}) == std::vector<double>{1, -1, 0});
  }
  CHECK(levels_read({"red", "None", "\\N", "NA", "\"NA\"", "N/A"}) ==
        Cells{"N/A", "NA", "None", "red"});
  CHECK(levels_read({"1", ".", "2"}, {.targets = {"price"}, .categorical = {"a"}}) ==
        Cells{"1", "2"});
  const Encoded encoded = encoded_text("price,a,b\n1,.,x\n\\N,.,x\n1,2,x\n");
  CHECK(encoded.missing_cells == decltype(encoded.missing_cells){{"price", 1}, {"a", 2}});
  CHECK(fault_in_text(with_column({"1", "N/A", "2", "oops", "3"})) ==
        Has{"f:5: column 'a': 'oops'"});
}

TEST_CASE("the user's marks replace the list") {
  const Formula own{.targets = {"price"}, .missing_marks = Cells{"-999", "unknown", "-inf"}};
  CHECK(numbers_read({"1", "-999", "-999.0", "unknown", "", "-Inf"}, own) ==
        std::vector<double>{1, -1, -1, -1, -1, -1});
  CHECK(levels_read({"NA", "ZA", "\"unknown\""}, own) == Cells{"NA", "ZA"});
  CHECK(fault_in_text(with_column({"1", "NA", "2"}), own) ==
        Has{"'NA' is not a number, nor among the missing marks"});
}

TEST_CASE("formatted numbers are read where there is one reading") {
  using Values = std::vector<double>;
  CHECK(numbers_read({"1,234", "12.5", "1,234,567.25", "12,34,567"}) ==
        Values{1234, 12.5, 1234567.25, 1234567});
  CHECK(numbers_read({"1.234", "0,5", "1 000,25"}) == Values{1234, 0.5, 1000.25});
  CHECK(numbers_read({"1'000", "7"}) == Values{1000, 7});
  CHECK(numbers_read({"-$2.50", "$-3", "($4)", "$ 5", "N/A"}) == Values{-2.5, -3, -4, 5, -1});
  CHECK(numbers_read({"1,5\u00A0€", "\u22122 €"}) == Values{1.5, -2});
  CHECK(numbers_read({"12.3%", "7 %"}) == Values{0.123, 0.07});
  CHECK(numbers_read({"1 days 00:00:01.5", "-1 days +23:59:58", "2 days"}) ==
        Values{86401.5, -2, 172800});
  for (const Cells& cells : {Cells{"$1", "€2"}, {"1", "2%"}, {"1,234", "2,345"}, {"(1)", "(2)"}})
    CHECK(fault_in_text(with_column(cells)) == Has{"column 'a'"});
  for (const std::string_view text :
       {"1,23", "1,2345", "0,123", "1234,567", "1,234 567", "$", "--1", "1.5.2", "$1%"})
    CHECK_MESSAGE(!read_formatted(text, '.'), text);
}

TEST_CASE("a column that is not used can decide the decimal mark, however late the doubt comes") {
  const Formula formula{.targets = {"price"}, .features = Cells{"a"}};
  std::string text = "price\ta\tshare\tnote\n";
  for (int k = 0; k < 200'000; ++k) text += "1\t2\t0,5\t1.5 kg\n";
  const Table table = table_in_text(text + "1\t12.500\t1\t2.5\n", formula);
  CHECK(table.columns[1].numbers.back() == 12500);
  CHECK(
      table.warnings.at(0) ==
      Has{"f:200002: column 'a': the point is taken to separate thousands, since column 'share'"});
  CHECK(table_in_text("price,a,list\n1,1.234,\"1,2\"\n", formula).columns[1].numbers[0] == 1.234);
}

TEST_CASE("a column is typed as a whole, wherever its first word comes") {
  Cells cells;
  for (int k = 0; k < 300'000; ++k)
    cells.push_back(Cells{"3.1", "3.10", ".5", "+7", "N/A", "2."}[k % 6]);
  cells.insert(cells.end(), 100'000, "V10");
  CHECK(levels_read(cells) == Cells{".5", "2.", "3.1", "3.10", "+7", "N/A", "V10"});
}

TEST_CASE("a plain number's spelling comes back from its value") {
  std::mt19937_64 random(2);
  for (int trial = 0; trial < 2000; ++trial) {
    std::string text = concat(Cells{"", "-", "+"}[random() % 3], 1 + random() % 99'999,
                              trial % 2 == 0 ? "." : ",");
    for (auto left = random() % 9; left > 0; --left) text += static_cast<char>('0' + random() % 10);
    const CellNumber number = read_number(text);
    CHECK(spelled(number.value, number.spelling) == text);
    const CellNumber quick = read_short_number(text);
    CHECK(spelled(quick.value, quick.spelling) == text);
    CHECK((quick.value == number.value && quick.may_be_thousands == number.may_be_thousands));
  }
}

TEST_CASE("an instant is one level however it is written") {
  CHECK(levels_read({"2020-03-01", "2020-03-01T00:00:00.000Z", "2020-02-29 19:00-05:00",
                     "1969-12-31 23:59:59.5"}) == Cells{"1969-12-31 23:59:59.5", "2020-03-01"});
  CHECK(read_time("2001-09-09 01:46:40").value_or(Time()).seconds == 1'000'000'000);
  CHECK(spelled_time(time_of(-1, 1000, true)) == "1969-12-31 23:59:59.999");
  CHECK_FALSE(read_time("2021-02-29"));
}

TEST_CASE("levels that are probably mistakes are pointed out") {
  for (const Cells& cells :
       {Cells{"Köln", "KÖLN"}, {"St. Gallen", "St Gallen"}, {"New  York", "New York"}})
    CHECK(warnings_for(cells) == Has{quote_text(cells[1])});
  CHECK(warnings_for({"a 1-11", "a 11-1", "b1.5", "b15", "M\u00FCnchen", "Mu\u0308nchen"}).empty());
  CHECK(warnings_for({"3.1", "3.10"}, {.targets = {"price"}, .absorb = {"a"}}) ==
        Has{"'3.1' and '3.10', which are taken as one"});
  Cells names;
  for (int k = 0; k < 50; ++k) names.push_back(concat("person ", k));
  CHECK(warnings_for(names) == Has{"'a' has 50 levels in 50 rows"});
  CHECK(warnings_for(names, {.targets = {"price"}, .categorical = {"a"}}).empty());
}

TEST_CASE("a name matches in any case if only one column fits") {
  const Encoding found = encoded_text("title\nPRICE,GRÖSSE,Id,T\n1,2,3,4\n",
                                      {.targets = {"price"}, .absorb = {"id[t]"}})
                             .encoding;
  CHECK(found.targets == Cells{"PRICE"});
  CHECK(found.terms.size() == 3);
  CHECK(found.terms.back().name == "Id[T]");
  CHECK(fault_in_text("Price,PRICE\n1,2\n") == Has{"it could be 'Price' or 'PRICE'"});
}

TEST_CASE("quotes are read as Spark and as tab files have them") {
  const auto levels = [](std::string_view text) {
    return encoded_text(text).encoding.terms[0].factors[0].levels;
  };
  CHECK(levels(R"(price,a
1,"say \"hi\", \\ me"
1,"12\""
)") == Cells{"12\"", R"(say "hi", \ me)"});
  CHECK(levels("price,a\n1,\"C:\\\"\n") == Cells{"C:\\"});
  CHECK(levels_read({"\"big", "a", "12\"", "\"q\"", "\"b\" c"}) ==
        Cells{"\"b\" c", "\"big", "12\"", "a", "q"});
  CHECK(table_in_text("price,a\n1,\"big\n2,a\n3,12\"\n").warnings.at(0) ==
        Has{"f:2: a quoted cell takes in lines"});
}

}  // namespace
}  // namespace aarbcd::test
