#include <algorithm>

#include "core/base/fail.h"
#include "core/io/fit_file.h"
#include "scenarios/program/commands/commands.h"
#include "scenarios/program/fitted/fitted_spec.h"
#include "scenarios/program/model/joint_choice.h"
#include "scenarios/program/model/model_text.h"
#include "scenarios/program/report/export_report.h"
#include "scenarios/program/study/progress.h"

namespace surestep {
namespace {

// MuJoCo's compiler has many ways to change a written inertia.
void check_written(const mjModel* written, const FoundPlant& plant, const Path& source) {
  constexpr double kNear = 0.01;
  const NominalModel own = read_nominal_model(written, plant.model.names, source);
  for (size_t j = 0; j < own.size(); ++j) {
    const Body &wanted = plant.model.links[j].body,
               error = with_multiple(own.links[j].body, -1, wanted);
    if (dot(error.values, error.values) > square(kNear) * dot(wanted.values, wanted.values))
      fail(
          "MuJoCo's compiler does not keep the fitted inertia behind joint \"{}\" of {}; give its "
          "bodies an <inertial>, and no scale",
          excerpt(own.names[j]), source.string());
  }
}

}  // namespace

void export_command(const ExportOptions& options) {
  const Fit fit = read_fit(options.fit);
  PlantPosterior posterior(fit, PlantPosterior::Form::kRigidBody);
  check_model_destination(options.out, options.model);
  const ModelFile file(options.model);
  for (int actuator = 0; actuator < file.model->nactuator; ++actuator) {
    if (controller_of(file.model.get(), actuator) >= 0)
      fail(
          "{} has the controller in place of its actuators; give the model as it was before "
          "`surestep attach`",
          options.model.string());
  }
  const NominalModel& nominal = fit.residual->nominal;
  const bool has_grown = add_fitted_payload(
      file.spec(), file.model.get(), FittedTree(file.model.get(), nominal, options.model).joints());
  const ModelPointer grown = has_grown ? file.compile() : nullptr;
  const mjModel* model = has_grown ? grown.get() : file.model.get();
  const FittedTree tree(model, nominal, options.model);
  posterior.leave_room_for(tree.passengers());
  for (const std::string& remark : file.remarks) warn(remark);
  if (!fit.residual->faults.empty())
    warn(fmt::format("this fit is marked as not to be trusted ({}), and so is its model",
                     join(fit.residual->faults)));

  const FoundPlant plant = posterior.mean();
  const std::vector<Parameter> parameters = fitted_parameters(model, tree, posterior);
  const Names lost = write_into_spec(file, model, tree, plant);
  const ModelText text(file, options.out);
  check_written(text.model.get(), plant, options.model);
  const Path table = options.out.parent_path() / (options.out.stem().string() + "-ranges.csv");
  write_file(table, parameters_csv(parameters));
  write_file(options.out, text.xml);
  fmt::print("{}\nWrote {}, and each parameter's 95% range to {}.\n",
             export_report(fit, posterior, parameters, lost), options.out.string(), table.string());
}

}  // namespace surestep
