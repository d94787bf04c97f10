// Every rank runs every test, on the same problems, and gives the library its own rows of them.
#include <algorithm>
#include <random>
#include <set>
#include <span>
#include <sstream>
#include <stdexcept>
#include <string>
#include <vector>

#include "aarbcd/mpi.hpp"
#include "certificate/raw_problem.hpp"
#include "fit/shared_fit.hpp"
#include "io/readers.hpp"
#include "io/writers.hpp"
#include "mpi/mpi_ranks.hpp"
#include "support/shared_order.hpp"
#include "support/stored.hpp"

namespace aarbcd::test {
namespace {

const Ranks& world() {
  struct Session {
    Session() {
      int granted = 0;
      MPI_Init_thread(nullptr, nullptr, MPI_THREAD_FUNNELED, &granted);
    }
    Session(const Session&) = delete;
    Session& operator=(const Session&) = delete;
    ~Session() { MPI_Finalize(); }
  };
  static const Session kSession;
  static const Ranks kRanks = ranks_of(MPI_COMM_WORLD);
  return kRanks;
}

/// Uneven shares, of which one in seven is empty.
Range own_range(Index rows, Index seed) {
  std::mt19937_64 random(seed);
  std::vector<Index> cuts{0, rows};
  for (int k = 1; k < world().size(); ++k)
    cuts.push_back(random() % 7 == 0 ? cuts.back() : static_cast<Index>(random() % rows));
  std::ranges::sort(cuts);
  return {cuts[world().rank()], cuts[world().rank() + 1]};
}

DenseProblem own_rows(const DenseProblem& all, Index seed) {
  const Index first = own_range(all.x.rows(), seed).begin;
  const Index end = own_range(all.x.rows(), seed).end;
  const auto own = [&](const std::vector<double>& values) {
    return values.empty() ? values : std::vector(values.begin() + first, values.begin() + end);
  };
  return {all.x.middleRows(first, end - first), own(all.y), own(all.weights), own(all.offsets)};
}

Result fit_on(const Ranks& ranks, const DenseProblem& all, const Options& options, Index seed) {
  const DenseProblem own = own_rows(all, seed);
  const Stored stored(own.x, kStorages[(seed + ranks.rank()) % kStorages.size()]);
  return fit_among(ranks, stored.view(), own.y, options, own.weights, own.offsets, nullptr);
}

TEST_CASE("ranks: wide data reaches the dense optimum, in whole messages or in small chunks") {
  world();
  const Ranks chunked = ranks_of(MPI_COMM_WORLD, 4096);
  for (const Loss loss : {Loss::squared, Loss::logistic}) {
    const DenseProblem all = random_problem(loss, 1500, 700, 0.005, 1);
    Index seed = 0;
    for (Options options :
         std::vector<Options>{{},
                              {.exact_block = counting(0, 50)},
                              {.exact_block = counting(0, 650)},
                              {.method = Method::aar_bcd, .exact_block = counting(0, 650)},
                              {.l1 = 0.5},
                              {.method = Method::aar_bcd,
                              .exact_block = counting(0, 50),
                              .l1 = 2,
                              .lower_bounds = {-0.1}}}) {
      options.loss = loss;
      options.threads = 1 + world().rank() % 2;
      INFO(name(loss), ", case ", ++seed);
      const Result alone = all.fit(options);
      for (const Ranks* ranks : {&world(), &chunked}) {
        const Result result = fit_on(*ranks, all, options, seed);
        CHECK(result.status == Status::converged);
        CHECK(result.objective ==
              doctest::Approx(all.objective(options, result.model)).epsilon(1e-12));
        CHECK(result.objective - alone.objective <= result.gap);
        CHECK(alone.objective - result.objective <= alone.gap);
      }
    }
  }
}

TEST_CASE("ranks: the dual, the corners and the groups reach the optimum of one process") {
  std::vector<Index> windows(700);
  for (Index j = 0; j < 700; ++j) windows[j] = j < 100 ? 0 : j / 3;
  Index seed = 0;
  for (const Options& options : std::vector<Options>{
           {.form = Form::dual},
           {.loss = Loss::logistic, .method = Method::aar_bcd, .form = Form::dual},
           {.loss = Loss::hinge},
           {.loss = Loss::squared_hinge, .intercept = false, .form = Form::dual},
           {.loss = Loss::quantile, .l2 = 0, .l1 = 1},
           {.group_l1 = 1},
           {.loss = Loss::logistic, .l1 = 0.1, .group_l1 = 0.2, .column_groups = windows}}) {
    INFO("case ", ++seed);
    const DenseProblem all = random_problem(options.loss, 1500, 700, 0.005, 1);
    const Result alone = all.fit(options);
    const Result result = fit_on(world(), all, options, seed);
    CHECK(result.status == Status::converged);
    CHECK(result.route.front().solver == alone.route.front().solver);
    CHECK(result.objective == doctest::Approx(all.objective(options, result.model)).epsilon(1e-12));
    CHECK(result.objective - alone.objective <= result.gap);
    CHECK(alone.objective - result.objective <= alone.gap);
  }
}

TEST_CASE("ranks: an l1 and the group lasso take far fewer rounds than steps") {
  const DenseProblem all = random_problem(Loss::squared, 6000, 3000, 0.003, 1);
  for (const Options& options : std::vector<Options>{{.l2 = 0, .method = Method::ar_bcd, .l1 = 0.5},
                                                     {.l2 = 0, .group_l1 = 0.5}}) {
    const Index before = world().rounds();
    const Result result = fit_on(world(), all, options, 1);
    CHECK(result.status == Status::converged);
    CHECK(15 * (world().rounds() - before) < result.iterations);
  }
}

TEST_CASE("ranks: lists and sums that are longer than a chunk arrive whole") {
  const int size = world().size();
  const Ranks ranks = ranks_of(MPI_COMM_WORLD, 64);
  std::vector<Index> own;
  for (Index k = ranks.rank(); k < 1000; k += size) own.push_back(k);
  CHECK(ranks.unite(own) == counting(0, 1000));
  std::vector<CompensatedSum> sums(100, {ranks.rank() == 0 ? 1e30 : 1, 0});
  ranks.merge(std::span(sums));
  CHECK(sums.back().low == size - 1);
  const Index before = ranks.rounds();
  std::vector<double> ones(1001, 1);
  ranks.sum(Span(ones));
  CHECK(std::ranges::count(ones, size) == 1001);
  CHECK(ranks.rounds() - before > 125);
  const auto parcel = [](int from, int to) {
    return std::string(100 * from + 7 * to, static_cast<char>(from + to));
  };
  std::vector<std::string> parcels(size);
  for (int r = 0; r < size; ++r) parcels[r] = parcel(ranks.rank(), r);
  parcels = ranks.exchange(parcels);
  for (int r = 0; r < size; ++r) CHECK(parcels[r] == parcel(r, ranks.rank()));
  std::ranges::reverse(own);
  CHECK(places_in_order(ranks, own) == own);
}

TEST_CASE("ranks: what one rank meets, all throw, and they can then go on") {
  const bool is_last = world().rank() + 1 == world().size();
  const std::string last = concat("rank ", world().size() - 1, ": ");
  const DenseProblem good = random_problem(Loss::logistic, 3000, 300, 0.05, world().rank());
  const auto error_with = [&](const auto& spoil) {
    DenseProblem own = good;
    Options options{.loss = Loss::logistic};
    if (is_last) spoil(own, options);
    return error_of([&] {
      mpi::fit(MPI_COMM_WORLD, sparse(own.x).view(), own.y, options, own.weights, own.offsets);
    });
  };
  CHECK(error_with([](auto& own, auto&) { own.x(2, 1) = kInfinity; }) ==
        Has{last + "row 2, column 1"});
  CHECK(error_with([](auto& own, auto&) { own.y[5] = kInfinity; }) ==
        Has{last + "row 5: the label"});
  CHECK(error_with([](auto& own, auto&) { own.weights = {1}; }) ==
        Has{last + "there are 1 weights"});
  CHECK(error_with([](auto& own, auto&) { own.offsets = own.y; }) ==
        Has{"whether they have offsets"});
  CHECK(error_with([](auto& own, auto&) { own.x = own.x.leftCols(9).eval(); }) ==
        Has{"number of columns"});
  CHECK(error_with([](auto&, auto& options) { options.l2 = 2; }) == Has{"differ in their options"});
  CHECK(error_with([](auto&, auto& options) { options.method = Method::apcg; }) ==
        Has{last + "method is apcg"});
  CHECK(error_with([](auto&, auto& options) {
          options.progress = [](const Progress&) -> bool { throw std::runtime_error("mine"); };
        }) == Has{last + "mine"});
  std::set<std::string> outcomes;
  for (Index limit = 1000; limit < 100'000'000; limit += limit / 2) {
    const std::string found =
        error_with([&](auto&, auto& options) { options.memory_limit = limit; });
    outcomes.insert(found == Has{"memory budget"} ? found.substr(0, last.size()) : found);
  }
  CHECK(outcomes == std::set<std::string>{last, "no error"});
}

TEST_CASE("ranks: one rank's limit or callback stops them all") {
  const DenseProblem own = random_problem(Loss::logistic, 200, 20, 0.5, world().rank());
  const auto status_with = [&](const Options& first) {
    const Options options = world().rank() == 0 ? first : Options{.loss = Loss::logistic};
    return mpi::fit(MPI_COMM_WORLD, sparse(own.x).view(), own.y, options).status;
  };
  CHECK(status_with({.loss = Loss::logistic, .max_seconds = 0}) == Status::time_limit);
  CHECK(status_with({.loss = Loss::logistic, .progress = [](const Progress&) { return false; }}) ==
        Status::interrupted);
}

}  // namespace

Result fit_raw(const DenseProblem& problem, const Options& options, Index seed) {
  return fit_on(world(), problem, options, seed);
}

// The other ranks get the first one's model through its file.
TableResult fit_raw(const Table& table, const Formula& formula, const Options& options,
                    Index seed) {
  const Range rows = own_range(table.rows, seed);
  Table own = table;
  own.rows = rows.size();
  const auto cut = [&](auto& cells) {
    if (!cells.empty()) cells = cells.subspan(rows.begin, rows.size());
  };
  for (TableColumn& column : own.columns) {
    cut(column.numbers);
    cut(column.integers);
    cut(column.codes);
  }
  TableResult result = fit(mpi::share(MPI_COMM_WORLD, own, formula), formula, options);
  std::ostringstream out;
  if (world().is_first()) write_model(result.model, out);
  const std::string text = world().concatenate(out.str());
  TextFile file("model", text, MemoryBudget::unlimited());
  result.model = read_model(file);
  return result;
}

}  // namespace aarbcd::test
