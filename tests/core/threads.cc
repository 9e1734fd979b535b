#include <unistd.h>

#include <array>
#include <atomic>
#include <filesystem>
#include <set>

#include "core/base/parallel.h"
#include "core/gp/likelihood.h"
#include "core/io/fit_file.h"
#include "tests/support/data.h"

namespace surestep {

TEST_CASE("a fit does not depend on the number of threads") {
  const auto [rows, inference] =
      GENERATE(table<size_t, const char*>({{15, "nuts"}, {5, "grid"}, {140, "laplace"}}));
  const FitOptions options =
      parse_fit_options({{"inference", inference}, {"draws", "50"}, {"starts", "3"}});
  const std::vector<LearningTask> tasks{smooth_task(rows, 1, 1)};
  CHECK(fit_text(fit_models(tasks, options, {1, {}})) ==
        fit_text(fit_models(tasks, options, {4, {}})));
}

TEST_CASE("threads that factorise large matrices at once do not disturb each other") {
  const std::vector<Dataset> data{smooth_task(130, 1, 1).data, smooth_task(131, 1, 2).data};
  const Vector theta{1, 1, 0.01};
  std::array<std::set<double>, 2> values;
  parallel_for(2, 2, [&](size_t index, size_t) {
    Likelihood likelihood({}, data[index]);
    Vector gradient(theta.size());
    for (int repeat = 0; repeat < 2000; ++repeat) {
      const double value = likelihood(theta, gradient);
      values[index].insert(value + gradient[0]);
    }
  });
  CHECK(values[0].size() == 1);
  CHECK(values[1].size() == 1);
}

TEST_CASE("a fit on one thread starts no other") {
  const auto thread_count = [] {
    return std::distance(std::filesystem::directory_iterator("/proc/self/task"), {});
  };
  const auto before = thread_count();
  fit_one(smooth_task(10, 3, 1), {{"inference", "nuts"}, {"draws", "20"}});
  fit_one(smooth_task(410, 1, 1), {{"starts", "1"}});
  CHECK(thread_count() <= before);
}

TEST_CASE("writers of one file do not disturb each other, and a reader sees one of them whole") {
  const Path file =
      std::filesystem::temp_directory_path() / ("surestep-writers-" + std::to_string(getpid()));
  std::atomic<int> torn = 0;
  parallel_for(200, 8, [&](size_t index, size_t) {
    const std::string own(5000, static_cast<char>('a' + index % 26));
    write_file(file, own);
    const std::string read = read_bytes(file);
    torn += read == std::string(own.size(), read[0]) ? 0 : 1;
  });
  std::filesystem::remove(file);
  CHECK(torn == 0);
}

TEST_CASE("an exception in any worker reaches the caller") {
  const auto work = [](size_t index, size_t) {
    if (index == 37) throw std::runtime_error("thirty-seven");
  };
  CHECK_THROWS_WITH(parallel_for(100, 4, work), "thirty-seven");
}

}  // namespace surestep
