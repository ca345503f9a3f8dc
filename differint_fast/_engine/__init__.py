"""A validated request, run on arrays: slabs, views, scaling, dispatch and the cache of plans."""
