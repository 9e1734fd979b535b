#include "tests/support/studies.h"

namespace surestep {

TEST_CASE(
    "rows are the same on 1 and 8 threads and for a trial run alone, and change with the seed") {
  const Scenario scenario = quick_scenario("pendulum", {{"trials", "8"},
                                                        {"datasets", "3"},
                                                        {"methods", "robust,pid"},
                                                        {"duration", "3"},
                                                        {"controller.samples", "15"},
                                                        {"plant.mass_scale", "0.8 1.2"},
                                                        {"plant.friction", "0 0.1"},
                                                        {"push.count", "1"},
                                                        {"controller.velocity_noise", "1e-3"},
                                                        {"controller.input_delay", "0 0.002"}});
  const FinishedStudy serial(scenario), parallel(scenario, 8), alone(scenario, 1, {5, 8});
  const std::string rows = trial_rows(serial.point);
  CHECK(trial_rows(parallel.point) == rows);
  CHECK(envelope_csv(parallel.point) == envelope_csv(serial.point));
  for (const std::string& row : split(trial_rows(alone.point), "\n"))
    CHECK_THAT(rows, mentions(row));
  CHECK(trial_rows(FinishedStudy(scenario.with({{"seed", "2"}}), 2).point) != rows);

  const auto start_for = [&](size_t method) {
    return trial_conditions(scenario, serial.point.robots[method], 3).state;
  };
  CHECK(start_for(0) == start_for(1));
}

}  // namespace surestep
