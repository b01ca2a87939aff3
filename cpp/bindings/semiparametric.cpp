#include "bindings/arrays.hpp"

namespace ogive::bindings {

void bind_semiparametric(py::module_&) {}

}  // namespace ogive::bindings
