"""Every performance figure, beside its peers. Run: python -m scripts.benchmarks"""
