#include <algorithm>
#include <utility>

#include "core/base/random.h"
#include "core/control/servo.h"
#include "core/io/json.h"
#include "scenarios/program/commands/commands.h"
#include "scenarios/program/report/opening.h"
#include "scenarios/program/report/run_figures.h"
#include "scenarios/program/scenario/scenario_file.h"
#include "scenarios/program/study/progress.h"
#include "scenarios/program/study/recorder.h"

#include "scenarios/program/verdict/tool_verdict.h"

namespace surestep {
namespace {

constexpr const char* kForecastMark = "# What this forecast was made from.\n";

// The judged time is shaded, since the table's figures are of that alone.
Panel promise_panel(const Robot& robot, const std::string& title, const Unit& unit,
                    const Vector& times, const Vector& promises, double tolerance) {
  const Timing& timing = robot.plan.timing;
  Panel panel{
      title,
      {"time (s)"},
      {unit.label(title.empty() ? "radius" : "promise")},
      {{Series::Kind::kVerticalSpan, {timing.settle, timing.duration}, {}, kFaint, "judged"},
       {Series::Kind::kLine, times, unit.shown(promises), kPromiseStyle, "promise"}}};
  if (!std::isnan(tolerance))
    panel.series.push_back(
        {Series::Kind::kHorizontalRule, {}, {unit.shown(tolerance)}, kRule, "tolerance"});
  return panel;
}

Figure forecast_figure(const Robot& robot, const Forecast& forecast) {
  Figure figure{"forecast", "The promise and the force along the reference",
                "Each point is the peak since the one before.", 2, 190};
  for (size_t j = 0; j < robot.joint_count(); ++j) {
    const Joint& joint = robot.design().plant.joints[j];
    const JointUnits units(robot, j);
    figure.panels.push_back(promise_panel(robot, joint.name, units.position, forecast.times,
                                          forecast.promises.column(j),
                                          joint_tolerance(robot.design().task, j)));
    figure.panels.push_back({joint.name,
                             {"time (s)"},
                             {units.force.label("force")},
                             {{Series::Kind::kLine, forecast.times, forecast.forces.column(j),
                               style_of(Method::kRobust), "force"}}});
  }
  return figure;
}

Figure tool_forecast_figure(const Robot& robot, const Forecast& forecast) {
  if (forecast.tool_promises.empty()) return {};
  const Panel panel =
      promise_panel(robot, "", kInMillimetres, forecast.times, forecast.tool_promises,
                    robot.design().task.tool_tolerance.value_or(kNotANumber));
  return {"tool", "The promise at the tool", "Each point is the peak since the one before.", 1, 240,
          {panel}};
}

void add_tool_figures(Json& summary, const Robot& robot, const Forecast& forecast) {
  if (robot.design().task.tool_chain) {
    summary["tool_promised"] = forecast.tool_widest.radius;
    summary["tool_angle_promised"] = forecast.tool_widest.angle;
    summary["tightest_tool_tolerance"] = forecast.tool_tightest;
  }
  if (!forecast.clearance) return;
  summary["clearance"] = forecast.clearance.distance;
  summary["clearance_at"] = forecast.clearance.time;
  for (const auto& [key, name] : clearance_pair(robot, forecast.clearance)) summary[key] = name;
}

std::string speed_note(const Robot& robot, const SpeedRoom& room) {
  using enum SpeedRoom::Limit;
  const std::string joint =
      fmt::format("joint \"{}\"", excerpt(robot.design().plant.joints[room.joint].name));
  if (room.limit == kNone)
    return fmt::format("No limit binds up to reference_speed = {:g}.", room.reference_speed);
  const std::string limit = room.limit == kForce   ? "the force limit of " + joint
                            : room.limit == kSpeed ? "the speed limit of " + joint
                            : is_judged_at_tool(robot.design().task, room.joint)
                                ? "the tool's tolerance"
                                : "the tolerance of " + joint;
  if (room.reference_speed == 0)
    return fmt::format("A slower motion would not help: at a quarter of the speed, {} still binds.",
                       limit);
  return fmt::format(
      "With this fit the motion could run at up to reference_speed = {:g}, where {} binds first.",
      room.reference_speed, limit);
}

std::string forecast_csv(const Names& joints, const Forecast& forecast) {
  Names header{"time"};
  for (const std::string& joint : joints)
    header.insert(header.end(), {joint + ".promise", joint + ".force"});
  if (!forecast.tool_promises.empty()) header.emplace_back("tool_promise");
  std::string text = csv_line(header);
  for (size_t k = 0; k < forecast.times.size(); ++k) {
    Vector row{forecast.times[k]};
    for (size_t j = 0; j < joints.size(); ++j)
      row.insert(row.end(), {forecast.promises(k, j), forecast.forces(k, j)});
    if (!forecast.tool_promises.empty()) row.push_back(forecast.tool_promises[k]);
    text += csv_line(row);
  }
  return text;
}

}  // namespace

int forecast_command(const Scenario& scenario, const StudyOptions& options) {
  const std::vector<Contender> methods = scenario.method_list();
  const auto learner = std::ranges::find_if(methods, learns, &Contender::method);
  const Robot robot(scenario.with({{"controller.online", "false"}}),
                    learner == methods.end() ? Contender() : *learner);
  if (!robot.promises())
    fail("only the residual scheme makes a promise to forecast, and this scenario has the paper's");
  refuse_study_in(options);
  if (robot.needs_fit())
    tell_progress("controller.fit names no fit, so one is made now, from a simulated excitation");
  const Fit fit = robot.needs_fit() ? learn(scenario, robot, 0, {options.threads, {}})
                                    : *robot.binding.saved_fit();
  const Forecast forecast = run_forecast(robot, fit);
  const judged::Outcome outcome = judged::decide(scenario, robot, fit, forecast);

  const Names joints = robot.design().plant.joint_names();
  const double widest = extent(forecast.widest).high, tightest = extent(forecast.tightest).high;
  std::vector<TableRow> rows;
  Json summary{{"format", kFormat},
               {"kind", "forecast"},
               {"outcome", outcome_json(outcome.codes())},
               {"promised", widest},
               {"tightest_tolerance", tightest}};

  for (size_t j = 0; j < joints.size(); ++j) {
    const JointUnits units(robot, j);
    rows.push_back({{"joint", joints[j]},
                    {"tolerance", joint_tolerance(robot.design().task, j), units.position},
                    TableCell::of_promise("largest promise", forecast.widest[j], units.position),
                    {"tightest tolerance", forecast.tightest[j], units.position},
                    {"peak force", forecast.peak_force[j], units.force}});
    summary["joints"][joints[j]] = {{"promised", forecast.widest[j]},
                                    {"tightest_tolerance", forecast.tightest[j]},
                                    {"peak_force", forecast.peak_force[j]}};
  }
  add_tool_figures(summary, robot, forecast);
  std::vector<Finding> remarks = robot.plan.findings();
  if (forecast.saturated) remarks.push_back({"", "A force reaches its limit."});
  Opening opening(outcome,
                  std::isinf(widest) ? ""
                  : robot.design().task.tool_tolerance
                      ? fmt::format("a promise of {} at the tool is forecast",
                                    kInMillimetres.text_rounded_up(forecast.tool_widest.radius))
                      : fmt::format("a promise of {} is forecast",
                                    JointUnits(robot).position.text_rounded_up(widest)),
                  rows, remarks);
  opening.legend =
      "The promise is the widest in the judged time, and the tightest tolerance is what the "
      "highest gains would promise.";
  opening.notes = {tool_note(robot, forecast.tool_widest, forecast.tool_tightest),
                   clearance_note(robot, forecast.clearance)};
  if (const std::optional<SpeedRoom> room = find_speed_room(robot, fit)) {
    opening.notes.push_back(speed_note(robot, *room));
    summary["highest_reference_speed"] = room->reference_speed;
    summary["binding_limit"] = speed_limit_names()[static_cast<size_t>(room->limit)];
  }
  std::erase(opening.notes, "");
  const std::string caveat =
      "This is a forecast and no guarantee: the bound is taken on the reference, not on the true "
      "path, and nothing here tests the fit.";
  remove_study_in(options.out);
  Page page(options.out, "Forecast: " + Path(scenario.model).filename().string(),
            fmt::format("{:g} s, judged from {:g} s on. Surestep {}.", robot.plan.timing.duration,
                        robot.plan.timing.settle, SURESTEP_VERSION));
  opening.add_to(page);
  page.paragraph(caveat);
  page.figure(tool_forecast_figure(robot, forecast));
  page.figure(forecast_figure(robot, forecast));
  page.write();
  // A user's own scenario may lie in the folder that --out names.
  if (const Path file = options.out / kScenarioName;
      !std::filesystem::exists(file) || read_text(file).starts_with(kForecastMark))
    write_file(file, kForecastMark + toml_text(with_relative_paths(scenario.given, options.out)));
  write_file(options.out / "forecast.csv", forecast_csv(joints, forecast));
  write_file(options.out / "summary.json", document_text(summary));
  fmt::print("{}{}\nReport: {}\n", opening.text(), caveat, (options.out / "report.html").string());
  return exit_code(outcome);
}

}  // namespace surestep
