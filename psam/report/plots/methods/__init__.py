"""The figures of the reliability methods: probabilities, distributions, sensitivities, designs and surrogates."""
