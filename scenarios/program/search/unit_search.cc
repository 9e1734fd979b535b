#include "scenarios/program/search/unit_search.h"

#include <nlopt.h>

#include <exception>
#include <memory>

namespace surestep {

void minimise_over_unit_cube(const UnitSearch& search, Vector start,
                             const std::function<double(ConstSpan)>& objective,
                             const std::function<bool()>& goes_on) {
  struct Context {
    const std::function<double(ConstSpan)>& objective;
    const std::function<bool()>& goes_on;
    std::unique_ptr<nlopt_opt_s, void (*)(nlopt_opt)> optimiser;
    std::exception_ptr failure;
  } context{
      objective,
      goes_on,
      {nlopt_create(static_cast<nlopt_algorithm>(search.algorithm), start.size()), nlopt_destroy},
      nullptr};
  const auto evaluate = [](unsigned size, const double* point, double*, void* data) {
    auto& own = *static_cast<Context*>(data);
    try {
      if (!own.failure && own.goes_on()) return own.objective({point, size});
    } catch (...) {
      own.failure = std::current_exception();  // it must not unwind through NLopt
    }
    nlopt_force_stop(own.optimiser.get());
    return 0.0;
  };
  nlopt_opt optimiser = context.optimiser.get();
  nlopt_set_min_objective(optimiser, evaluate, &context);
  nlopt_set_lower_bounds1(optimiser, 0);
  nlopt_set_upper_bounds1(optimiser, 1);
  nlopt_set_initial_step1(optimiser, search.first_step);
  nlopt_set_xtol_abs1(optimiser, search.last_step);
  nlopt_set_maxeval(optimiser, static_cast<int>(search.most_calls));
  double value = 0;
  nlopt_optimize(optimiser, start.data(), &value);
  if (context.failure) std::rethrow_exception(context.failure);
}

}  // namespace surestep
