#include <algorithm>
#include <utility>

#include "core/base/random.h"
#include "core/control/servo.h"
#include "core/io/json.h"
#include "scenarios/program/commands/commands.h"
#include "scenarios/program/report/page.h"
#include "scenarios/program/report/run_figures.h"
#include "scenarios/program/study/progress.h"
#include "scenarios/program/study/recorder.h"

namespace surestep {
namespace {

using Kind = Series::Kind;

// Peaks over short intervals of time, with a row for each.
struct Forecast {
  Vector times;
  Matrix promises, forces;
  Vector widest, tightest, peak_force;  // per joint; the first two while judged
  bool saturates = false;
};

// The servo runs on an arm that does just what the fit expects, seen through the fit's own noise.
Forecast run_forecast(const Robot& robot, Fit fit) {
  const size_t count = robot.joint_count();
  auto limited = std::make_shared<ResidualFit>(*fit.residual);
  for (size_t j = 0; j < count; ++j)
    limited->nominal.links[j].force_range = limited_nominal(robot).links[j].force_range;
  fit.residual = limited;
  Settings settings = servo_settings(robot);
  settings.erase("streamed");
  settings["approach_time"] = exact_text(robot.design().tuning.approach_time);
  Servo servo(fit, settings);
  const Timeline timeline(robot);
  const SimulatedFaults& faults = robot.design().faults;
  Vector positions = robot.plan.pose, velocities(count), seen(count), seen_rates(count),
         promises(count), forces(count);
  Forecast forecast{{}, {}, {}, forces, forces, forces};
  Random random(0);
  for (size_t update = 0; update <= timeline.last_update; ++update) {
    for (size_t j = 0; j < count; ++j) {
      const SensorNoise& noise = fit.residual->noise[j];
      seen[j] =
          positions[j] +
          (faults.position_noise > 0 ? faults.position_noise : noise.position) * random.normal();
      seen_rates[j] =
          velocities[j] +
          (faults.velocity_noise > 0 ? faults.velocity_noise : noise.velocity) * random.normal();
    }
    const ConstSpan command = servo.step(seen, seen_rates, robot.set_point);
    for (size_t j = 0; j < count; ++j) {
      velocities[j] += timeline.period * servo.expected_acceleration(j);
      positions[j] += timeline.period * velocities[j];
      promises[j] = std::max(promises[j], servo.promise()[j]);
      if (std::abs(command[j]) > std::abs(forces[j])) forces[j] = command[j];
      forecast.peak_force[j] = std::max(forecast.peak_force[j], std::abs(command[j]));
      const Interval& limit = limited->nominal.links[j].force_range;
      forecast.saturates |= command[j] <= limit.low || command[j] >= limit.high;
      if (update < timeline.first_judged) continue;
      forecast.widest[j] = std::max(forecast.widest[j], servo.promise()[j]);
      forecast.tightest[j] =
          std::max(forecast.tightest[j],
                   std::isinf(servo.promise()[j]) ? kInfinity : servo.joint(j).narrowest);
    }
    if (update < timeline.last_update_of(forecast.times.size())) continue;
    forecast.times.push_back(std::round(static_cast<double>(update) * timeline.period * 1e9) / 1e9);
    forecast.promises.append(std::exchange(promises, Vector(count)));
    forecast.forces.append(std::exchange(forces, Vector(count)));
  }
  return forecast;
}

Figure forecast_figure(const Robot& robot, const Forecast& forecast) {
  Figure figure{"forecast", "The promise and the force along the reference",
                "Each point is the peak since the one before.", 2, 190};
  for (size_t j = 0; j < robot.joint_count(); ++j) {
    const Joint& joint = robot.design().plant.joints[j];
    const double tolerance = robot.design().task.tolerance_of(j);
    figure.panels.push_back(
        {joint.name,
         {"time (s)"},
         {joint.slides ? "half width (m)" : "half width (rad)"},
         {{Kind::kLine, forecast.times, forecast.promises.column(j), {"#009E73", ""}, "promise"},
          {Kind::kHorizontalRule, {}, {tolerance}, kRule, "tolerance"}}});
    figure.panels.push_back({joint.name,
                             {"time (s)"},
                             {joint.slides ? "force (N)" : "force (N m)"},
                             {{Kind::kLine, forecast.times, forecast.forces.column(j),
                               style_of(Method::kRobust), "force"}}});
  }
  return figure;
}

std::string forecast_csv(const Names& joints, const Forecast& forecast) {
  Names header{"time"};
  for (const std::string& joint : joints)
    header.insert(header.end(), {joint + ".promise", joint + ".force"});
  std::string text = csv_line(header);
  for (size_t k = 0; k < forecast.times.size(); ++k) {
    Vector row{forecast.times[k]};
    for (size_t j = 0; j < joints.size(); ++j)
      row.insert(row.end(), {forecast.promises(k, j), forecast.forces(k, j)});
    text += csv_line(row);
  }
  return text;
}

}  // namespace

int forecast_command(const Scenario& scenario, const StudyOptions& options) {
  const std::vector<Method> methods = scenario.method_list();
  const auto learner = std::ranges::find_if(methods, learns);
  const Robot robot(scenario.with({{"controller.online", "false"}}),
                    learner == methods.end() ? Method::kRobust : *learner);
  if (!robot.promises())
    fail("only the residual scheme makes a promise to forecast, and this scenario has the paper's");
  if (has_manifest(options.out))
    fail("{} holds a study; choose another --out", options.out.string());
  if (robot.needs_fit())
    warn("controller.fit names no fit, so one is made now, from a simulated excitation");
  const Forecast forecast =
      run_forecast(robot, robot.needs_fit() ? learn(scenario, robot, 0, {options.threads, {}})
                                            : *robot.binding.saved_fit());

  const Names joints = robot.design().plant.joint_names();
  const double widest = extent(forecast.widest).high, tightest = extent(forecast.tightest).high;
  std::vector<Names> rows{
      {"joint", "tolerance", "largest promise", "tightest tolerance", "peak force"}};
  Json summary{{"format", kFormat},
               {"kind", "forecast"},
               {"promised", widest},
               {"tightest_tolerance", tightest}};
  bool within = true;
  for (size_t j = 0; j < joints.size(); ++j) {
    within &= forecast.widest[j] <= robot.design().task.tolerance_of(j);
    rows.push_back({joints[j], short_number(robot.design().task.tolerance_of(j)),
                    short_number(forecast.widest[j]), short_number(forecast.tightest[j]),
                    short_number(forecast.peak_force[j])});
    summary["joints"][joints[j]] = {{"promised", forecast.widest[j]},
                                    {"tightest_tolerance", forecast.tightest[j]},
                                    {"peak_force", forecast.peak_force[j]}};
  }
  const std::string headline = std::isinf(widest)
                                   ? "Forecast: this fit knows the inertia too poorly to promise "
                                     "anything along this reference."
                                   : fmt::format(
                                         "Forecast: a promise of {:g} {}, {} the tolerance. The "
                                         "tightest tolerance on offer is {:g}.",
                                         rounded_up(widest, 2), position_unit(robot),
                                         within ? "within" : "wider than", rounded_up(tightest, 2));
  Names remarks = advice_of(robot.plan.findings());
  if (forecast.saturates) remarks.emplace_back("A force reaches its limit.");
  remarks.emplace_back(
      "This is a forecast and no guarantee: the bound is taken on the reference, not on the true "
      "path, and nothing here tests the fit.");
  Page page(options.out, "Forecast: " + Path(scenario.model).filename().string(),
            fmt::format("{:g} s, judged from {:g} s on. Surestep {}.", robot.plan.timing.duration,
                        robot.plan.timing.settle, SURESTEP_VERSION));
  page.card(within && robot.plan.obstacles.empty() ? Page::Tone::kDoubtful : Page::Tone::kBad,
            headline, remarks, {});
  page.table(rows);
  page.figure(forecast_figure(robot, forecast));
  page.write();
  write_file(options.out / "forecast.csv", forecast_csv(joints, forecast));
  write_file(options.out / "summary.json", document_text(summary));
  fmt::print("{}\n  {}\n{}Report: {}\n", headline, join(remarks, "\n  "), text_table(rows),
             (options.out / "report.html").string());
  return scenario.require.promised > 0.0 && !within ? kRequirementMissed : kDone;
}

}  // namespace surestep
