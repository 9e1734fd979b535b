#include "scenarios/program/report/sweep_report.h"
#include "tests/support/studies.h"

namespace surestep {

TEST_CASE("the audit shows which premise broke, and the verdict says why") {
  const auto [settings, premise, reason] = GENERATE(table<Settings, std::string, std::string>(
      {{{}, "", ""},
       {{{"plant.payload", "0.4"}}, "", ""},
       {{{"plant.payload", "0.4"}, {"plant.after_fit", "true"}}, "bound", "changed after the fit"},
       {{{"push.count", "1"}}, "bound", "pushes"},
       {{{"controller.tolerance", "1e-7"}}, "cap", "the tolerance that can be certified is"},
       {{{"controller.input_limit", "5"}}, "saturation", "past its limit of 5"},
       {{{"controller.position_noise", "1e-6"}}, "noise", "sensor noise"},
       {{{"controller.input_delay", "0.002"}}, "delay", "delays it"},
       {{{"controller.inertia_scale", "1.3"}}, "inertia", "inertia_scale = 1.3"}}));
  const FinishedStudy study(quick_scenario("pendulum", settings));
  CAPTURE(premise, study.reasons());
  CHECK(study.summaries[0].premises_held == (premise.empty() ? 4 : 0));
  CHECK_THAT(join(broken_premises(*study.point.trials[0][0], study.point.robots[0].design())),
             mentions(premise));
  CHECK_THAT(study.reasons(), mentions(reason));
  CHECK((study.verdict().causes.empty() && study.point.robots[0].plan.obstacles.empty()) ==
        premise.empty());
}

TEST_CASE("the tolerance that is said to be certifiable is") {
  const Scenario tight =
      quick_scenario("two_link", {{"controller.samples", "15"}, {"controller.tolerance", "1e-5"}});
  const FinishedStudy capped(tight);
  const std::string reasons = capped.reasons(), phrase = "can be certified is ";
  const std::string offered = split(reasons.substr(reasons.find(phrase) + phrase.size())).front();
  CHECK(capped.summaries[0].mean[kGainCapped] > 0.9);
  CHECK(FinishedStudy(tight.with({{"controller.tolerance", offered}}))
            .summaries[0]
            .mean[kGainCapped] == 0);
}

TEST_CASE("a reference past a joint's range is named") {
  const FinishedStudy study(
      quick_scenario("two_link", {{"methods", "fixed"}, {"set_point", "0 2.8"}}));
  CHECK_THAT(study.reasons(), mentions("joint \"elbow\" runs from 2.3 to 3.3"));
}

TEST_CASE("a trial's figures match its full-rate record") {
  const Scenario scenario = quick_scenario("pendulum", {{"controller.approach_time", "0"},
                                                        {"controller.gain", "10"},
                                                        {"controller.tolerance", "0.05"}});
  const Robot robot(scenario, Method::kFixed);
  Vector inputs, late_errors;
  double last_outside = 0, saturated = 0;
  const TrialResult result = run_trial(scenario, robot, *make_engine(scenario, robot), 0, nullptr,
                                       Detail::kTraces, [&](double time, ConstSpan state) {
                                         inputs.push_back(std::abs(robot.layout.input(state)[0]));
                                         saturated += inputs.back() == 15;
                                         if (time > 2.4999)
                                           late_errors.push_back(status_of(state).error);
                                         if (status_of(state).error > 0.05) last_outside = time;
                                       });
  REQUIRE(inputs.size() == 2001);
  CHECK(result.metrics[kPeakInput] == 15);
  CHECK(result.metrics[kSaturated] == Approx(saturated / 2001));
  CHECK(result.metrics[kRmsInput] == Approx(std::sqrt(dot(inputs, inputs) / 2001)));
  CHECK(result.metrics[kMaxError] == extent(late_errors).high);
  CHECK(result.metrics[kRmsError] == Approx(std::sqrt(dot(late_errors, late_errors) / 751)));
  CHECK(result.metrics[kSettlingTime] == Approx(last_outside + 0.002));
  CHECK(result.metrics[kMeanGain] == Approx(10));
  CHECK(result.traces[kErrorTrace].back() == Approx(extent(ConstSpan(late_errors).last(10)).high));
}

TEST_CASE("one trial of ten diverges: it is counted, with its time, and stays in the envelope") {
  // Of these ten plants only the lightest is too light for its PID gains.
  Scenario scenario = quick_scenario("pendulum", {{"trials", "10"},
                                                  {"methods", "pid"},
                                                  {"plant.mass_scale", "0.02 1"},
                                                  {"plant.after_fit", "true"}});
  const Scratch scratch;
  scenario = scenario.with({{"model", scratch.write("free.xml", Pendulum{}.xml())}});
  Vector masses;
  for (size_t trial = 0; trial < 10; ++trial)
    masses.push_back(trial_conditions(scenario, Robot(scenario, Method::kPid), trial).plant.mass);
  std::sort(masses.begin(), masses.end());
  const double damping =
      2 * std::sqrt(masses[0] * masses[1]) / 0.002;  // kv · step / inertia = 2 is the edge
  const FinishedStudy study(scenario.with(
      {{"controller.pid_bandwidth", "1"}, {"controller.pid_damping", exact_text(damping / 2)}}));

  CHECK(study.summaries[0].diverged == 1);
  const TrialResult& lost = *worst_trials(study.point.trials[0], 1)[0];
  CHECK((lost.metrics[kDivergedAt] > 0 && lost.metrics[kDivergedAt] < 4));
  const Envelope envelope = envelope_of(study.point.trials[0], kErrorTrace);
  CHECK(std::isinf(envelope.max.back()));
  CHECK(std::isfinite(envelope.q50.back()));
  CHECK_THAT(study.reasons(), mentions("1 of 10 trials diverged"));
  CHECK_THAT(trial_rows(study.point), mentions("diverged,inf"));
}

TEST_CASE("the Pareto front keeps what nothing beats on both axes") {
  CHECK(pareto_front({3, 1, 2, 2, 4, 0}, {1, 5, 6, 3, 1, kInfinity}) ==
        std::vector<size_t>{1, 3, 0});
}

}  // namespace surestep
