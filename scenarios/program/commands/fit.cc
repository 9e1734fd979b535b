#include <algorithm>

#include "core/base/fail.h"
#include "core/io/fit_file.h"
#include "core/simulation/loop_state.h"
#include "scenarios/program/commands/commands.h"
#include "scenarios/program/regression/log_samples.h"
#include "scenarios/program/regression/validation.h"
#include "scenarios/program/report/fit_figures.h"
#include "scenarios/program/scenario/scenario_file.h"
#include "scenarios/program/study/progress.h"

namespace surestep {
namespace {

// A fit can take many minutes, so a place that cannot take it must show before.
void check_destination(const Path& out, const Path& source) {
  std::error_code error;
  if (std::filesystem::equivalent(out, source, error))
    fail("--out {} is the data file itself; write to another", out.string());
  if (std::filesystem::is_directory(out, error))
    fail("--out {} is a folder; name a file, such as fit.json", out.string());
  if (std::filesystem::exists(out, error)) return;
  write_file(out, "");
  std::filesystem::remove(out, error);
}

void fit_and_save(const std::function<Fit(const Execution&)>& make, const Path& out,
                  size_t threads) {
  Fit fit;
  {
    Progress progress("fitting", 1);
    fit = make({threads, [&](double share) { progress.advance(share); }});
  }
  write_fit(out, fit);
  for (const FittedModel& model : fit.models) {
    for (const std::string& warning : model.warnings)
      warn(fit.models.size() > 1 ? model.target + ": " + warning : warning);
  }
  fmt::print("{}Wrote {}\n", fit_account(fit), out.string());
}

}  // namespace

void fit_command(const DataOptions& data, const Settings& settings, const Path& out,
                 size_t threads) {
  const FitOptions options = parse_fit_options(settings);
  const LearningTask task = read_task(data, kMostCsvRows);
  check_destination(out, data.file);
  fit_and_save([&](const Execution& execution) { return fit_models({task}, options, execution); },
               out, threads);
}

int fit_log_command(const LogOptions& options, const Settings& controller, const Path& out,
                    size_t threads) {
  const Robot robot(load_controller_scenario(options.model, options.joints, controller)
                        .with({{"check_task", "false"}}),
                    Method::kRobust);
  for (const Path& log : options.logs) check_destination(out, log);
  for (const Finding& guess : robot.plan.guesses) warn(guess.advice());
  for (const std::string& remark : robot.model_remarks) warn(remark);
  try {
    if (has_nominal_model(robot.design())) return fit_residual_log(options, robot, out, threads);
  } catch (const LogOfSetPoints&) {
    if (robot.design().task.command != Commanded::kAuto) throw;
    warn("the log has set points and no torques, so the fit is made for command = \"position\"");
    Settings with_command = controller;
    with_command.erase("controller.command");
    with_command["command"] = "position";
    return fit_log_command(options, with_command, out, threads);
  }
  const LogFormat& format = options.format;
  if (options.logs.size() > 1 || options.without_gravity || options.lag != 0 ||
      format.ignores_velocity ||
      options.torque_constants.size() + options.position_signs.size() +
              options.position_offsets.size() + format.columns.size() + format.order.size() +
              format.time_unit.size() + format.angle_unit.size() >
          0)
    fail(
        "the paper's scheme reads one log as `surestep replay` writes it, and takes no flag about "
        "it but --smoothing");
  const LogSamples samples =
      samples_from_log(CsvTable::read(options.logs[0]), robot, format.smoothing);
  for (const std::string& warning : robot.design().warnings) warn(warning);
  fit_and_save(
      [&](const Execution& execution) {
        Fit fit = fit_samples(robot.design(), samples.rows, robot.design().learning.statistics.seed,
                              execution);
        fit.samples_left_out = samples.left_out;
        return fit;
      },
      out, threads);
  return kDone;
}

Fit read_adjusted_fit(const Path& fit_file, const Settings& settings) {
  Fit fit = read_fit(fit_file);
  parse_fit_options(settings);
  for (const auto& [key, value] : settings) {
    if (std::ranges::count(adjustable_keys(), key) == 0)
      fail("{} cannot be changed on a finished fit; only {} can", key, join(adjustable_keys()));
  }
  adjust_fit(fit, settings);
  return fit;
}

void predict_command(const Path& fit_file, const Path& points_file, const std::string& target,
                     const Settings& settings) {
  const Fit fit = read_adjusted_fit(fit_file, settings);
  Names targets;
  for (const FittedModel& model : fit.models) targets.push_back(model.target);
  const auto chosen =
      target.empty() && targets.size() == 1 ? targets.begin() : std::ranges::find(targets, target);
  if (chosen == targets.end())
    fail("{} holds models of {}; choose one with --target", fit_file.string(), join(targets));
  const FittedModel& model = fit.models[chosen - targets.begin()];

  const Matrix points = CsvTable::read(points_file).numbers(model.inputs);
  const Predictions plain = predict(model, Method::kVanilla, points),
                    robust = predict(model, Method::kRobust, points);
  fmt::print("mean,std,robust_std,bound\n");
  for (size_t i = 0; i < points.rows(); ++i) {
    fmt::print("{}", csv_line(Vector{robust.mean[i], plain.deviation[i], robust.deviation[i],
                                     model.scaling.factor * robust.deviation[i]}));
  }
}

}  // namespace surestep
