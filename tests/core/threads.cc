#include "core/base/parallel.h"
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

TEST_CASE("an exception in any worker reaches the caller") {
  const auto work = [](size_t index, size_t) {
    if (index == 37) throw std::runtime_error("thirty-seven");
  };
  CHECK_THROWS_WITH(parallel_for(100, 4, work), "thirty-seven");
}

}  // namespace surestep
