import jax
import pytest


@pytest.fixture(scope="module", autouse=True)
def _quick_compiling(request):
    """Small studies spend their time in the compiler's optimisations; the large one keeps them."""
    before = jax.config.read("jax_disable_most_optimizations")
    jax.config.update("jax_disable_most_optimizations", "ieee118" not in request.module.__name__)
    yield
    jax.config.update("jax_disable_most_optimizations", before)
